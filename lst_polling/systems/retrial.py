"""Systems with retrials and glue periods (Boxma and Resing, 2014)."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from inversion import Estimate
from inversion.arithmetic import Floats
from lst_polling.distributions.joint import JointCountDistribution
from lst_polling.distributions.marginal import CountDistribution
from lst_polling.errors import ModelError
from lst_polling.interface import captions
from lst_polling.interface.arguments import plain, warn
from lst_polling.model.queues import RetrialQueue
from lst_polling.model.schema import quoted
from lst_polling.model.systems import RetrialModel, station_part
from lst_polling.quantities.observables import RetrialObservables
from lst_polling.systems.base import System
from lst_polling.systems.summary import Summary, summarise

_FLAT = 1e-5
"""The best glue has been found if the logarithm of the mean sojourn time changes less than this with that of each."""
_HELD = {"all": "count", "queue": "queue", "orbit": "orbit"}


class RetrialSystem(System[RetrialModel]):
    """One server that visits queues at which customers stay only if they come during a glue period.

    Parameters
    ----------
    queues : list of RetrialQueue
        In the order of their visits.
    time_unit : str, optional
        A label for tables and axes.

    Notes
    -----
    `at` is "arbitrary", "glue:NAME" (the glue period starts), "polling:NAME" (the visit starts) or
    "switching:NAME" (it ends). `part` is "all", "queue" (with the customer in service) or "orbit".

    Examples
    --------
    >>> import lst_polling as lp
    >>> port = lp.RetrialQueue("port", 0.5, lp.Exponential(1), lp.Exponential(2), glue=0.5, retrial_rate=1.5)
    >>> round(lp.RetrialSystem([port]).queue_length("port").mean(), 6)
    5.289324
    """

    def __init__(self, queues: Iterable[RetrialQueue], *, time_unit: str | None = None) -> None:
        iterable = isinstance(queues, Iterable) and not isinstance(queues, RetrialQueue | str | dict)
        self._adopt(RetrialModel.parse({"queue": list(queues) if iterable else queues, "time_unit": time_unit}), True)

    @cached_property
    def _observables(self) -> RetrialObservables:
        return RetrialObservables(self._model)

    @property
    def queues(self) -> tuple[RetrialQueue, ...]:
        """The queues, in the order in which they were given."""
        return self._model.queue

    def queue_length(self, queue: str | int, at: str = "arbitrary", part: str = "all") -> CountDistribution:
        """The number of customers at one station.

        Parameters
        ----------
        queue : str or int
            Its name or index.
        at : str, default "arbitrary"
            The epoch: "arbitrary", "glue:NAME", "polling:NAME" or "switching:NAME".
        part : {"all", "queue", "orbit"}, default "all"
            Which customers count.

        Returns
        -------
        CountDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("optical_buffer"))
        >>> print(f"{system.queue_length(0, part='orbit').mean():.4f}")
        3.8886
        """
        index, part = self._model.station(queue, part)
        caption = captions.station(self._model, index, part, captions.when(self._model, at))
        return CountDistribution(self._observables.counts([[(_HELD[part], index)]], at), caption)

    def total_queue_length(self, at: str = "arbitrary", part: str = "all") -> CountDistribution:
        """The number of customers at all stations together.

        Parameters
        ----------
        at : str, default "arbitrary"
            The epoch: "arbitrary", "glue:NAME", "polling:NAME" or "switching:NAME".
        part : {"all", "queue", "orbit"}, default "all"
            Which customers count.

        Returns
        -------
        CountDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("optical_buffer"))
        >>> print(f"{system.total_queue_length().sf(10):.4f}")
        0.0758
        """
        part = station_part(part)
        quantity = self._observables.counts([[(_HELD[part], index) for index in self._model.indices(None)]], at)
        return CountDistribution(quantity, captions.station(self._model, None, part, captions.when(self._model, at)))

    def joint_queue_length(
        self, queues: Iterable[str | int | tuple[str | int, str]] | None = None, at: str = "arbitrary"
    ) -> JointCountDistribution:
        """The numbers of customers at several stations, or in their parts, at one epoch.

        Parameters
        ----------
        queues : list, optional
            Names or indices; all by default. An entry such as "port:orbit" or ("port", "orbit") is a part of one.
        at : str, default "arbitrary"
            The epoch: "arbitrary", "glue:NAME", "polling:NAME" or "switching:NAME".

        Returns
        -------
        JointCountDistribution

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("optical_buffer"))
        >>> print(f"{system.joint_queue_length([(0, 'queue'), (0, 'orbit')]).pmf([0, 0]):.4f}")
        0.0285
        """
        pairs = list(map(self._model.station, self._model.listed(queues)))
        quantity = self._observables.counts([[(_HELD[part], index)] for index, part in pairs], at)
        names, caption = captions.stations(self._model, pairs, captions.when(self._model, at))
        marginals = [self.queue_length(index, at, part) for index, part in pairs]
        return JointCountDistribution(quantity, marginals, names, caption)

    def sojourn_estimate(self, queue: str | int | None = None) -> Estimate:
        """The mean sojourn time with its error, and no warning.

        Parameters
        ----------
        queue : str or int, optional
            Its name or index; by default over all customers.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("optical_buffer"))
        >>> print(f"{system.sojourn_estimate().value:.4f}")
        10.5786
        """
        if queue is None:
            count, rate = self.total_queue_length(), sum(station.arrival_rate for station in self.queues)
        else:
            count, rate = self.queue_length(index := self._model.index(queue)), self.queues[index].arrival_rate
        mean = count.estimate("mean")
        return replace(mean, value=mean.value / rate, error=mean.error / rate)

    def mean_sojourn_time(self, queue: str | int | None = None) -> float:
        """The mean time from arrival to departure, by Little's law.

        Parameters
        ----------
        queue : str or int, optional
            Its name or index; by default over all customers.

        Returns
        -------
        float

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("optical_buffer"))
        >>> print(f"{system.mean_sojourn_time():.4f}")
        10.5786
        """
        return float(plain("the mean sojourn time", self.sojourn_estimate(queue)))

    def with_glue(self, glue: float | Iterable[float]) -> "RetrialSystem":
        """The same system with other glue periods.

        Parameters
        ----------
        glue : float or list of float
            One length for all queues, or one for each.

        Returns
        -------
        RetrialSystem

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("optical_buffer"))
        >>> print(f"{system.with_glue(1.0).mean_sojourn_time():.4f}")
        8.6028
        """
        lengths = list(glue) if isinstance(glue, Iterable) else [glue] * len(self.queues)
        if len(lengths) != len(self.queues):
            raise ModelError(f"glue has {len(lengths)} lengths; give one for each of the {len(self.queues)} queues")
        queues = [RetrialQueue(**{**dict(queue), "glue": g}) for queue, g in zip(self.queues, lengths, strict=True)]
        return RetrialSystem(queues, time_unit=self.time_unit)

    def optimal_glue(self) -> Floats:
        """The glue periods that minimise the mean sojourn time over all customers, by a local search.

        Returns
        -------
        ndarray
            One length for each queue.

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("optical_buffer"))
        >>> print(f"{system.optimal_glue()[0]:.4f}")
        1.3217
        """
        from scipy.optimize import minimize

        for queue in self.queues:
            if queue.retrial_rate == math.inf:
                raise ModelError(
                    f"queue {quoted(queue.name)}: less glue is always better if retrial_rate is inf; lower it"
                )
        if not any(queue.switchover.moment(1) for queue in self.queues):
            raise ModelError("the best glue shrinks to 0 if no switch-over takes time; give one a positive length")
        if self.mean_sojourn_time() == math.inf:
            raise ModelError("the mean sojourn time is infinite for every glue; give the laws a finite variance")
        # Start from a balance between the time that glue takes and the chance that it catches a retrial.
        away = sum(queue.switchover.moment(1) + queue.service.moment(1) for queue in self.queues)
        start = np.array(
            [math.log1p(math.sqrt(away * queue.retrial_rate)) / queue.retrial_rate for queue in self.queues]
        )
        bounds = [(-20.0, 10.0)] * len(start)

        def cost(logarithms: Floats) -> float:
            return math.log(self.with_glue(start * np.exp(logarithms)).mean_sojourn_time())

        options = {"ftol": 1e-15, "gtol": 1e-8}
        found = minimize(cost, np.zeros(len(start)), method="L-BFGS-B", jac="3-point", bounds=bounds, options=options)
        if abs(found.jac).max() > _FLAT:
            warn("optimal_glue: the search stopped before the mean sojourn time was flat; the lengths are rough")
        return start * np.exp(found.x)

    def summary(self) -> Summary:
        """The load, the mean cycle, and the means of each queue.

        With hundreds of queues or a load very near 1, it leaves out the means that would take long.

        Returns
        -------
        Summary
            It prints as a table.

        Examples
        --------
        >>> import lst_polling as lp
        >>> system = lp.load(lp.examples.path("optical_buffer"))
        >>> print(f"{system.summary().load:.4f}")
        0.5000
        """
        return summarise(self)
