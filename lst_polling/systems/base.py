"""What both kinds of system share: the model behind them, and words for what is asked."""

from collections.abc import Iterable
from typing import Any, Generic, Self, TypeVar

from lst_polling.errors import ModelError
from lst_polling.model.schema import quoted
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.quantities.stability import Flows

Model = TypeVar("Model", PollingModel, RetrialModel)


class System(Generic[Model]):
    """Frozen: to change a system, build another."""

    _model: Model
    _flows: Flows

    def _adopt(self, model: Model, require_stable: bool) -> None:
        raise NotImplementedError

    @classmethod
    def _of(cls, model: Model, require_stable: bool = True) -> Self:
        """The system of a model that is already validated."""
        system = cls.__new__(cls)
        system._adopt(model, require_stable)
        return system

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._model, False)

    @property
    def time_unit(self) -> str | None:
        """The label of times in tables and on axes, if the model has one."""
        return self._model.time_unit

    @property
    def names(self) -> tuple[str, ...]:
        """Of the queues, in order."""
        return tuple(self._model.names)

    @property
    def load(self) -> float:
        """Work arrives at this fraction of the rate that would make the system critical."""
        return self._flows.load()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self._model == other._model

    def __hash__(self) -> int:
        return hash(self.names)

    def _queues(self, queues: Iterable[Any] | None) -> list[Any]:
        if queues is None:
            return list(range(len(self.names)))
        if isinstance(queues, str) or not isinstance(queues, Iterable) or not (listed := list(queues)):
            raise ModelError(f'queues is {queues!r:.60}; it must be a list of queues, such as ["a", "b"]')
        return listed

    def __repr__(self) -> str:
        names = ", ".join(map(quoted, self.names[:6])) + (", ..." if len(self.names) > 6 else "")
        count, load = len(self.names), self.load
        return f"<{type(self).__name__} of {count} queue{'s' * (count > 1)} ({names}) at load {load:.6g}>"
