"""Simulated paths of a model. This package uses no transform, so that it is an independent check of the engine.

`start.simulate` is the way in, and data makes one trip:

1. `traffic` lists the inputs, and `program` turns the route and the disciplines into instructions for the server.
2. `experiment` runs replications of a `path`, which feeds the `arrivals` to the compiled event loop in `kernel`.
3. A probe from `probes` reads one group of measures off the path, and a `histogram` holds each batch of values.
   A `recording` makes each such pass when it is first needed, and keeps the histograms.
4. `marginal` and `joint` turn the batches into values, with errors from `intervals` and flags from `diagnostics`.
5. `measures` picks the observations of each measure, and `run` has the public methods that ask for them.

`stability` refuses an unstable model before the run, and `supports` gives the bounds that a measure cannot exceed.

There is no time step, and no jump is cut off. Lévy input is drawn from its exact law over each period. Exhaustive
service clears the work that it found, then the work that came meanwhile, and so on. With infinitely many jumps those
rounds never end, so a negligible remainder is dropped: that is the one approximation.
"""

DEFAULT_JOBS = 1_000_000
"""The length of a simulation that is given none; chosen so that a run takes about a second or less."""
