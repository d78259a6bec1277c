"""Infinitely many servers, two phases of service, and arrivals that are known only from a log."""

import numpy as np

from lst_polling.branching import Independent, MeasuredSeries, infinite_server_queue

# A made-up log of arrivals a slot: the rate is 1 or 5, and is drawn anew every 20 slots.
rng = np.random.default_rng(1)
log = rng.poisson(np.repeat(rng.choice([1, 5], 5000), 20))

for name, arrivals in (("in order", MeasuredSeries(log)), ("shuffled", Independent(log.mean(), log.var()))):
    phases = infinite_server_queue(arrivals, transition=[[0.5, 0.4], [0, 0.8]], initial=[1, 0])
    print(f"{name}: mean by phase {phases.mean().round(2)}, standard deviation of the total {phases.total().std():.2f}")
