"""A gated M/M/1 queue whose vacations have the same mean and variance, and ever more memory."""

from lst_polling.branching import Autocovariance, gated_vacation_queue

print("correlation    wait   number waiting")
for correlation in (0, 0.5, 0.9, 0.99):
    vacations = Autocovariance(mean=2, autocovariance=lambda lag, correlation=correlation: 4 * correlation**lag)
    queue = gated_vacation_queue(arrival_rate=0.5, service_mean=1, service_variance=1, vacations=vacations)
    print(f"{correlation:11}{queue.mean_customer_wait:8.3f}{queue.mean_number_waiting:17.3f}")
