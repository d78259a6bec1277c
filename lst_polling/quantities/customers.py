"""The conditions under which the work in a queue is a number of customers, and their waits have a formula."""

from lst_polling.errors import ModelError
from lst_polling.model.disciplines import Exhaustive, Gated, GloballyGated
from lst_polling.model.inputs import CompoundPoisson, Process
from lst_polling.model.laws import Law
from lst_polling.model.schema import quoted
from lst_polling.model.systems import PollingModel


def _is_plain(process: Process) -> bool:
    """Whether it is a queue's own input, which always flows."""
    return process.during is None and process.split is None and not isinstance(getattr(process, "jobs", None), dict)


class Customers:
    def __init__(self, model: PollingModel) -> None:
        self.model = model
        inputs = [list(queue.input) for queue in model.queues]
        for process in model.shared_input:
            for queue in model.recipients(process):
                inputs[queue].append(process)
        self.inputs = [[process for process in own if getattr(process, "rate", 1) > 0] for own in inputs]
        """For each queue, the processes that bring it anything."""

    @property
    def counted(self) -> list[int]:
        """The queues that hold customers."""
        return [queue for queue in range(len(self.inputs)) if not self._why_none(queue)]

    def laws(self, queue: int) -> list[Law]:
        """Of the jobs of each stream into a queue."""
        name = self.model.names[queue]
        jobs = (process.jobs for process in self.inputs[queue] if isinstance(process, CompoundPoisson))
        return [{key.strip(): law for key, law in j.items()}[name] if isinstance(j, dict) else j for j in jobs]

    def _why_none(self, queue: int) -> str:
        """Why the content of a queue is not a number of customers; empty if it is."""
        station = self.model.queues[queue]
        if not isinstance(station.discipline, Gated | Exhaustive | GloballyGated):
            return f"its discipline is {station.discipline!r}; use gated, exhaustive or globally gated service there"
        if station.speed_variance:
            return "its server has a Brownian part; remove speed_variance"
        if not all(isinstance(process, CompoundPoisson) for process in self.inputs[queue]):
            return "some of its input is not compound Poisson, so it has no customers; ask for its workload"
        return ""

    def _why_dependent(self, queue: int) -> str:
        """Why the size of the next customer is not independent of the numbers present; empty if it is."""
        inputs = self.inputs[queue]
        laws = self.laws(queue)
        if any(process.split is not None for process in inputs):
            return "a split input ties its job sizes to those of other queues; ask at a polling or switching epoch"
        is_merged = all(_is_plain(process) and getattr(process, "batch", None) is None for process in inputs)
        if any(law != laws[0] for law in laws) and not is_merged:
            return (
                "it has job sizes of several laws, and batches or shared or varying input; give them one law, "
                "or ask at a polling or switching epoch"
            )
        return ""

    def are_independent(self, queue: int) -> bool:
        """Whether the work in a queue is a number of jobs whose sizes are independent of that number."""
        return bool(self.inputs[queue]) and not (self._why_none(queue) or self._why_dependent(queue))

    def refuse(self, what: str, queue: int, why: str) -> None:
        if why:
            raise ModelError(f"queue {quoted(self.model.names[queue])}: {what} is not derived for this model: {why}")

    def require_count(self, queue: int, during_visits: bool) -> None:
        why = self._why_none(queue) or (self._why_dependent(queue) if during_visits else "")
        self.refuse("the queue length", queue, why)

    def require_wait(self, queue: int, what: str) -> None:
        why = self._why_none(queue)
        if not (why or self.inputs[queue]):
            why = "nobody arrives there; give it compound Poisson input"
        if not (why or all(map(_is_plain, self.inputs[queue]))):
            why = (
                "its arrivals must be a Poisson stream of its own that always flows; remove during and shared input, "
                "or use simulate()"
            )
        self.refuse(what, queue, why)
