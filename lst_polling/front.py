"""What both kinds of system share: the model behind them, and words for what is asked."""

from collections.abc import Iterable
from typing import Any, Generic, TypeVar

from lst_polling.errors import ModelError
from lst_polling.model.epochs import parse_epoch
from lst_polling.model.schema import quoted
from lst_polling.model.systems import PollingModel, RetrialModel
from lst_polling.quantities.observables import Observables

Model = TypeVar("Model", PollingModel, RetrialModel)

_MOMENTS = {"polling": "the start of {}", "switching": "the end of {}", "glue": "the start of the glue before {}"}


class System(Generic[Model]):
    """Frozen: to change a system, build another."""

    _model: Model
    _observables: Observables

    @property
    def names(self) -> tuple[str, ...]:
        """Of the queues, in order."""
        return tuple(self._model.names)

    @property
    def load(self) -> float:
        """Work arrives at this fraction of the rate that would make the system critical."""
        return self._observables.flows.load()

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

    def _quoted(self, queues: Iterable[int]) -> str:
        names = self._model.names
        *others, last = (quoted(names[queue]) for queue in queues)
        return f"{', '.join(others)} and {last}" if others else last

    def _when(self, at: str) -> str:
        if (epoch := parse_epoch(self._model, at)) is None:
            return "at an arbitrary epoch"
        visit = f"visit {epoch.visit + 1}" if self._model.order.count(epoch.queue) > 1 else "a visit"
        return "at " + _MOMENTS[epoch.kind].format(f"{visit} to {self._quoted([epoch.queue])}")

    def __repr__(self) -> str:
        names = ", ".join(map(quoted, self.names[:6])) + (", ..." if len(self.names) > 6 else "")
        count, load = len(self.names), self.load
        return f"<{type(self).__name__} of {count} queue{'s' * (count > 1)} ({names}) at load {load:.6g}>"
