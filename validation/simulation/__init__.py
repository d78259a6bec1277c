"""Path simulators that read the library's models and use none of its transforms.

Each simulator takes `(model, cycles, *, seed=0, warmup=None)`, starts empty, discards `warmup` cycles (by default
1,000 plus a fiftieth of `cycles`) and returns a `Run`:

- `simulate_workload`: any `PollingModel` made of the built-in processes and disciplines.
- `simulate_customers`: the same, but customer by customer at every queue that has only compound Poisson input and
  gated, exhaustive or globally gated service, or a sequence of the first two. The other queues may be anything.
- `simulate_retrials`: any `RetrialModel`.

A `Run` gives `Samples` of `workload`, `total_workload`, `queue_length`, `in_queue` and `in_orbit` at an epoch `at`
(`"arbitrary"`, `"polling:NAME"`, `"switching:NAME"`, `"glue:NAME"`; in a table `"polling:NAME:2"`), jointly for a list
of queues, and of `waiting_time`, `sojourn_time`, `cycle_time`, `intervisit_time`, `visit_time` and `time_between`.
`Samples` give an `Interval` by batch means: `mean(function)`, `sf`, `cdf`, `pmf`, `moment`, `var` and `cov`.

>>> from lst_polling.model.systems import PollingModel
>>> jobs = {"process": "compound_poisson", "rate": 0.5, "jobs": {"law": "exponential", "mean": 1.0}}
>>> model = PollingModel.parse({"queue": [{"name": "a", "input": jobs, "discipline": "exhaustive", "switchover": 2}]})
>>> run = simulate_customers(model, cycles=50_000, seed=1)
>>> wait = run.waiting_time("a").mean()
>>> wait.covers(2.0), wait.half_width() < 0.1
(True, True)
>>> run.queue_length("a", at="polling:a").pmf(0).covers(0.367879)
True

Method
------
There is no time step and no jump is cut off. Gamma, inverse Gaussian and tempered stable input is drawn from its exact
law over the time between two events. Exhaustive service clears the work found, then the work that came meanwhile, and
so on. With a Brownian part each such round lasts an inverse Gaussian time, within which the level is a Bessel bridge.
Arbitrary epochs are the points of an independent Poisson process, one a cycle on average.

The one approximation: with infinitely many jumps those rounds never end, so a remainder below 1e-13 of the work that
the server can do in a mean cycle is dropped. Also, a gamma increment over a very short time can underflow, so do not
read the atom at zero from a queue with such input.

Conventions
-----------
- The global gate closes once a cycle, at the first entry of the route; a queue's second visit finds nothing to serve.
- A split compound Poisson input brings one customer to each queue with a positive share.
- Retrial customers are served in the order in which they stuck. At an infinite retrial rate the orbit sticks in random
  order just after the glue starts, so at `"glue:NAME"` it still counts as orbit.

Batch means need a finite variance, batches much longer than the system's memory, and many hits of a rare event in each
batch. With heavy tails or a load near 1 the intervals are too narrow.
"""

from validation.simulation.estimates import Interval, Samples
from validation.simulation.run import Run
from validation.simulation.simulators import simulate_customers, simulate_retrials, simulate_workload

__all__ = ["Interval", "Run", "Samples", "simulate_customers", "simulate_retrials", "simulate_workload"]
