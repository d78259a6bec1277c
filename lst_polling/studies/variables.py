"""What a sizing varies: a number in the model, the traffic, or the time since the start."""

import math
from functools import partial

from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.files.models import Located, system_of
from lst_polling.model.laws import Deterministic
from lst_polling.model.schema import keyword, quoted
from lst_polling.studies.evaluation import evaluate
from lst_polling.studies.measures import Measure, Question
from lst_polling.studies.parameters import TRAFFIC, Variants, locate
from lst_polling.studies.store import Cell
from lst_polling.studies.sweep import is_number
from lst_polling.systems.polling import PollingSystem
from lst_polling.systems.solving import AnySystem, Initial

HEAVIEST = 0.9999
"""A higher load counts as unstable. It is chosen, since an evaluation takes a time in proportion to 1 / (1 - load)."""

# The relative precision of the answer, chosen to be somewhat finer than the measure's own error allows.
_EXACT_PRECISION = 1e-9
_TRANSIENT_PRECISION = 1e-6
_SIMULATED_PRECISION = 1e-3

# The values that are tried first lie these factors above and below the model's own. Simulations and transients stop
# at 100, since their cost grows with the number of cycles. All are chosen.
_NEAR_FACTORS = (1.25, 1.6, 2, 3, 5, 10, 30, 100)
_FAR_FACTORS = (1e3, 1e4, 1e6)
_HEAVY_LOADS = (0.9, 0.97, 0.99, 0.997, 0.999)  # chosen: each takes about three times as long as the one before
_TIME_STEPS = range(-12, 21)  # half doublings: times from 1/64 to 1,024 times the settling time; chosen
_SETTLED = 8  # settling times after which a stable system counts as stationary; chosen
_COUNTS = (("copies",), ("capacity",), ("batch",), ("batch", "value"))  # the ends of keys that take whole numbers
_SLOWEST = 10  # chosen: a product may be this many times as long as the load alone would make it


class Variable:
    """A number on which a measure depends."""

    is_whole = False

    def __init__(self, question: Question) -> None:
        self.question = question
        regime = question.selection.regime
        self.is_simulated = regime.simulation is not None
        self.precision = (
            _SIMULATED_PRECISION if self.is_simulated else _TRANSIENT_PRECISION if regime.times else _EXACT_PRECISION
        )

    def system(self, at: float) -> AnySystem:
        """The system at this value."""
        raise NotImplementedError

    def cell(self, at: float) -> Cell:
        """The measure at this value."""
        return evaluate(partial(self.system, at), [self.question])[0]

    def candidates(self) -> list[float]:
        """The values to try, in order."""
        raise NotImplementedError

    def is_near_slow_end(self, inner: float, outer: float) -> bool:
        """Whether `outer` takes too long to evaluate, and `inner` nearly does, so that a search should stop."""
        return False


class Parameter(Variable):
    """A number in the model, named as in a sweep."""

    def __init__(self, located: Located, key: str, question: Question) -> None:
        super().__init__(question)
        self._variants = Variants(located.model, [key], located.folder, "parameter")
        self._is_stationary = not any(question.selection.regime)
        self._lengths: dict[float, float] = {}
        """The length of the product at each value, as a share of the longest that is tried."""
        self._start = self._own_value(key)

    def _own_value(self, key: str) -> float:
        places, value = locate(self._variants.model, key)
        value = value.value if isinstance(value, Deterministic) else value
        if value is not None and not is_number(value):
            raise ModelError(f"parameter {quoted(key)} is {value!r:.80}; name one number within it")
        self.is_whole = isinstance(value, int) or any(places[0][-len(end) :] == end for end in _COUNTS)
        return value if value and value < math.inf else 1.0

    def system(self, at: float) -> AnySystem:
        system = self._variants.system([at], require_stable=not self.question.selection.regime.times)
        if self.question.quantity == "load" or not self._is_stationary:
            return system
        self.question.selection.require_solvable(system._model)
        if (load := system.load) > HEAVIEST:
            raise UnstableSystemError(f"the load is {load:.6g}")
        # The length of the product is in inverse proportion to the gap below 1 of the mean matrix's spectral radius.
        gap = 1 - system._observables.engine.spectral_radius
        self._lengths[at] = min(1 - HEAVIEST, (1 - load) / _SLOWEST) / gap if gap > 0 else math.inf
        if self._lengths[at] > 1:
            raise ModelError("a visit serves so little of a queue that the product takes too long for a search")
        return system

    def candidates(self) -> list[float]:
        factors = _NEAR_FACTORS + _FAR_FACTORS if self._is_stationary else _NEAR_FACTORS
        scaled = (value for factor in factors for value in (self._start / factor, self._start * factor))
        return [self._start, *scaled, 0.0]

    def is_near_slow_end(self, inner: float, outer: float) -> bool:
        return self._lengths.get(outer, 0) > 1 and self._lengths[inner] > 1 / _SLOWEST


class Traffic(Parameter):
    """The factor on all input. The load is in proportion to it, so the stable range is known beforehand."""

    def _own_value(self, key: str) -> float:
        self._load = system_of(self._variants.model, False).load
        if not 0 < self._load < math.inf:
            raise ModelError(f"the load is {self._load:g} whatever the traffic; give the model input of finite mean")
        return 0.5 / self._load if self._is_stationary and self._load > HEAVIEST else 1.0

    def candidates(self) -> list[float]:
        values = [value for value in super().candidates() if value]
        if not self._is_stationary:
            return values
        # Heavy loads are slow, so the end of the stable range is approached in steps. The last value lies beyond it.
        margin = self.precision / 4
        loads = *_HEAVY_LOADS, HEAVIEST * (1 - margin), HEAVIEST * (1 + margin)
        return [value for value in values if value * self._load < loads[0]] + [load / self._load for load in loads]


class Time(Variable):
    """The time since the start of a transient."""

    def __init__(self, located: Located, measure: Measure) -> None:
        if measure.time:
            raise ModelError("the time is what is sized, so the measure must not have one; remove it")
        super().__init__(Question(measure.model_copy(update={"time": (0.0,)}), located.model))
        self._system = system_of(located.model, False)
        self.scale = self._settling_time(measure.initial)
        """Roughly how long the system needs to forget its start or, if it is overloaded, to change much."""
        self.horizon = _SETTLED * self.scale if self._system._flows.is_stable() else math.inf
        """A target that neither the steady state nor any time up to this one meets is taken to be never met."""

    def _settling_time(self, initial: Initial) -> float:
        """The time for a cycle, and for the spare capacity to clear the initial and the usual work."""
        system = self._system
        assert isinstance(system, PollingSystem)  # the question has refused any other
        work = float(system.transient(0.0, initial=initial).total_workload().estimate("mean").value)
        if system._flows.is_stable():
            usual = float(system.total_workload().estimate("mean").value)
            work += usual if usual < math.inf else 0
        one_round = work / min(queue.speed for queue in system.queues) + float(sum(system._flows.away.values()))
        spare = 1 - system.load if system._flows.is_stable() else 1
        return one_round / spare if 0 < one_round < math.inf else 1.0

    def system(self, at: float) -> AnySystem:
        return self._system

    def cell(self, at: float) -> Cell:
        """At infinity it is the steady state."""
        if at < 0:
            return Cell(math.nan, math.nan, "invalid", "the time must not be negative")
        change = {"time": (at,)} if at < math.inf else {"time": None, "initial": None}
        question = Question(self.question.measure.model_copy(update=change), self._system._model)
        return evaluate(lambda: self._system, [question])[0]

    def candidates(self) -> list[float]:
        return [0.0, *(self.scale * 2 ** (k / 2) for k in _TIME_STEPS)]


def variable(located: Located, key: str, measure: Measure) -> Variable:
    """What `key` names."""
    if keyword(key) == "time":
        return Time(located, measure)
    kind = Traffic if keyword(key) == TRAFFIC else Parameter
    return kind(located, key, Question(measure, located.model))
