"""The former names, until their users have moved to `validation.paths` and `validation.samples`."""

from validation.paths import Recording as Run
from validation.paths import record as simulate_customers
from validation.paths import record as simulate_workload
from validation.samples import Interval, Samples

__all__ = ["Interval", "Run", "Samples", "simulate_customers", "simulate_workload"]
