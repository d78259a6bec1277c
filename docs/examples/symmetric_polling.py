"""Four identical queues: what correlation between the walking times costs, under gated and exhaustive service."""

from lst_polling.branching import Independent, MarkovModulated, symmetric_polling

# A radio channel is good or bad for a while, and the walks are exponential with mean 0.2 or 2.
channel = MarkovModulated([[0.9, 0.1], [0.3, 0.7]], means=[0.2, 2], variances=[0.2**2, 2**2])
shuffled = Independent(channel.mean(), channel.autocovariance(0))

print(f"{'':24}{'cycle':>8}{'its std':>9}{'workload':>10}{'wait':>8}")
for discipline in ("gated", "exhaustive"):
    for name, walks in (("independent", shuffled), ("correlated", channel)):
        # Exponential jobs of mean 1 at rate 0.15 bring work with mean 0.15 * 1 and variance 0.15 * 2 per unit time.
        queue = symmetric_polling(4, discipline, input_mean=0.15, input_variance=0.3, switchovers=walks)
        print(
            f"{discipline:12}{name:12}{queue.cycle_time.mean():8.3f}{queue.cycle_time.std():9.3f}"
            f"{queue.mean_workload:10.3f}{queue.mean_customer_wait:8.3f}"
        )
