"""What polling and retrial systems share."""

from collections.abc import Callable, Iterable
from typing import Generic, Self, TypeVar

from lst_polling.errors import ModelError
from lst_polling.model.checks import positive
from lst_polling.model.schema import quoted
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.quantities.stability import Flows

Entry = TypeVar("Entry")
Model = TypeVar("Model", PollingModel, RetrialModel)


class System(Generic[Model]):
    """Frozen: to change a system, build another."""

    _model: Model

    def _adopt(self, model: Model, require_stable: bool) -> None:
        self._model = model
        self._flows = Flows(model)
        self._requires_stable = require_stable
        if require_stable:
            self._check_stability()

    def _check_stability(self) -> None:
        raise NotImplementedError

    @classmethod
    def _of(cls, model: Model, require_stable: bool = True) -> Self:
        """The system of a model that is already validated."""
        system = cls.__new__(cls)
        system._adopt(model, require_stable)
        return system

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[Model, bool]]:
        return self._of, (self._model, self._requires_stable)

    @property
    def time_unit(self) -> str | None:
        """The label of times in tables and on axes, if the model has one."""
        return self._model.time_unit

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the queues, in order."""
        return tuple(self._model.names)

    @property
    def load(self) -> float:
        """Work arrives at this fraction of the rate that would make the system critical."""
        return self._flows.load()

    def scaled(self, factor: float, *, require_stable: bool | None = None) -> Self:
        """The same system with more or less traffic.

        Parameters
        ----------
        factor : float
            All input becomes this many times as frequent, and so does the load. The sizes of the jobs stay.
        require_stable : bool, optional
            If False, the result may be overloaded, as for a `transient`. By default it is as for this system.

        Returns
        -------
        PollingSystem or RetrialSystem

        Examples
        --------
        >>> import lst_polling as lp
        >>> lp.load(lp.examples.path("two_queues")).scaled(1.25)
        <PollingSystem of 2 queues ("voice", "data") at load 0.875>
        """
        model = self._model.scaled(positive("the factor of the traffic", factor))
        return self._of(model, self._requires_stable if require_stable is None else require_stable)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self._model == other._model

    def __hash__(self) -> int:
        return hash(self.names)

    def _queues(self, queues: Iterable[Entry] | None) -> list[Entry] | list[int]:
        if queues is None:
            return list(range(len(self.names)))
        if isinstance(queues, str) or not isinstance(queues, Iterable) or not (listed := list(queues)):
            raise ModelError(f'queues is {queues!r:.60}; it must be a list of queues, such as ["a", "b"]')
        return listed

    def __repr__(self) -> str:
        names = ", ".join(map(quoted, self.names[:6])) + (", ..." if len(self.names) > 6 else "")
        count, load = len(self.names), self.load
        return f"<{type(self).__name__} of {count} queue{'s' * (count > 1)} ({names}) at load {load:.6g}>"
