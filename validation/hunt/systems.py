"""Random systems that aim at the corners. A seed gives the same system in any unit, and from any first queue."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

import lst_polling as lp
from lst_polling.model.laws import Law
from validation.models import System

T = TypeVar("T")

STEPS = 0.1, 0.3, 0.7, 0.25, 1.0, 0.007
"""Constant times and sizes are multiples of one of these, most of which are no binary fractions."""
_LOADS = 1e-3, 0.05, 0.3, 0.3, 0.5, 0.5, 0.7, 0.7, 0.9, 0.97
_LATTICE = "constant", "constant", "discrete"
_ROUGH = "narrow", "uniform", "shifted uniform", "pareto", "samples"
_SMOOTH = "exponential", "erlang", "peaked gamma", "hyperexponential"
_HEAVY = "lomax", "pareto", "lognormal", "weibull"
_FAMILIES = _LATTICE, _LATTICE, _LATTICE + _ROUGH, _LATTICE + _SMOOTH, _LATTICE + _HEAVY, _ROUGH + _SMOOTH + _HEAVY


def decimal(x: Any) -> Any:
    """As a user would type it: 0.3, and not 0.30000000000000004."""
    return np.vectorize(lambda value: float(f"{value:.14g}"))(x)[()]


def pick(rng: np.random.Generator, options: Sequence[T]) -> T:
    return options[int(rng.integers(len(options)))]


class Draw:
    """Draws the parts of one system. All times and amounts are multiplied by `unit`."""

    def __init__(self, seed: int, unit: float = 1.0) -> None:
        self.rng = np.random.default_rng(seed)
        self.unit = unit
        self.step = self.pick(STEPS)
        self.kinds = self.pick(_FAMILIES)

    def pick(self, options: Sequence[T]) -> T:
        return pick(self.rng, options)

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def amount(self, steps: float) -> float:
        return float(decimal(steps * self.step * self.unit))

    def law(self, steps: int = 1) -> Law:
        """Its mean is a few times so many steps."""
        size = steps * self.pick([1, 1, 2, 3, 5])
        mean = self.amount(size)
        match self.pick(self.kinds):
            case "constant":
                return lp.Deterministic(mean)
            case "discrete":
                weights = self.pick([(0.5, 0.25, 0.25), (0.98, 0.01, 0.01), (0.1, 0.8, 0.1)])
                return lp.Discrete(
                    weights, [self.amount(size * k) for k in self.pick([(1, 2, 3), (0, 1, 4), (2, 3, 7)])]
                )
            case "narrow":
                return lp.Gamma(self.pick([50.0, 1e3, 1e5]), mean)
            case "uniform":
                return lp.Uniform(0, 2 * mean)
            case "shifted uniform":
                return lp.Uniform(mean, self.amount(size * self.pick([1.01, 1.5, 3])))
            case "samples":
                return lp.Empirical(self.rng.lognormal(0, 0.5, self.pick([3, 20])).round(3), scale=mean)
            case "exponential":
                return lp.Exponential(mean)
            case "erlang":
                return lp.Erlang(self.pick([2, 5]), mean)
            case "peaked gamma":
                return lp.Gamma(0.4, mean)
            case "hyperexponential":
                return lp.Hyperexponential((0.99, 0.01), (mean, 30 * mean))
            case "lomax":
                return lp.Lomax(self.pick([2.5, 4.0]), mean)
            case "pareto":
                return lp.Pareto(self.pick([2.5, 3.0, 8.0]), mean)
            case "lognormal":
                return lp.Lognormal(self.pick([0.05, 1.0]), mean)
        return lp.Weibull(self.pick([0.6, 3.0]), mean)

    def jobs(self, flow: float, **more: Any) -> lp.CompoundPoisson:
        """A stream that brings work at this rate."""
        law = self.law()
        batches: list[tuple[Any, float]] = [(2, 2), (lp.Geometric(3), 3), (lp.Discrete((0.5, 0.5), (1, 4)), 2.5)]
        batch, count = self.pick(batches) if self.chance(0.15) else (None, 1)
        return lp.CompoundPoisson(flow / (law.moment(1) * count), law, batch=batch, **more)

    def inputs(self, flow: float, others: Sequence[str], only_jobs: bool) -> list[Any]:
        kind = "jobs" if only_jobs else self.pick(["jobs"] * 9 + ["two", "fluid", "both", "both", "process", "during"])
        if kind == "two":
            return [self.jobs(flow / 2), self.jobs(flow / 2)]
        if kind in ("fluid", "both"):
            fluid = lp.Fluid(float(f"{flow / 2:.1g}"))
            return [fluid] if kind == "fluid" else [fluid, self.jobs(flow / 4)]
        if kind == "process":
            return [self.pick([lp.GammaProcess, lp.InverseGaussianProcess])(flow, flow * flow * self.amount(1))]
        return [self.jobs(flow, during=[f"switchover:{name}" for name in others] if kind == "during" else None)]

    def discipline(self, whole_jobs: bool) -> Any:
        whole = ["gated", "exhaustive"] * 4 + [lp.Sequence([lp.Gated(), lp.Gated()])]
        partial = [lp.PExhaustive(0.5), lp.Mixture((0.25, 0.75), [lp.Gated(), lp.Exhaustive()])]
        return self.pick(whole if whole_jobs else whole + partial)

    def polling(self, least_queues: int, rotation: int) -> lp.PollingSystem:
        names = list("abcd"[: max(self.pick([1, 1, 2, 2, 2, 3, 4]), least_queues)])
        is_limit = self.chance(0.08)
        has_gate = not is_limit and self.chance(0.1)
        has_environment = not is_limit and self.chance(0.1)
        has_table = len(names) > 2 and not has_gate and self.chance(0.4)
        shared = 0.3 * (len(names) > 1 and self.chance(0.12))
        walk = self.pick([1, 1, 1, 1, 10, 300])  # long switch-overs put many jobs in a cycle
        load = self.pick(_LOADS)
        queues = []
        for name, share in zip(names, self.rng.dirichlet([2] * len(names)), strict=True):
            speed = self.pick([1, 1, 1, 1, 2, 3, 0.7])
            inputs = self.inputs(load * (1 - shared) * share * speed, names, is_limit)
            discipline = lp.GloballyGated() if has_gate else self.discipline(is_limit)
            switchover: Any = self.amount(walk * self.pick([1, 2, 7])) if self.chance(0.5) else self.law(walk)
            if is_limit or (name != "a" and self.chance(0.15)):
                switchover = 0
            elif has_environment:
                switchover = [switchover, self.law(walk)]
            setup = self.law() if not is_limit and self.chance(0.12) else None
            queues.append(lp.Queue(name, inputs, discipline, switchover, speed=speed, setup=setup))
        more: dict[str, Any] = {}
        if shared:
            more["shared_input"] = self.jobs(load * shared * 0.7, split={"a": 0.25, "b": 0.75})
        if has_environment:
            more["environment"] = lp.Environment([[0.9, 0.1], [0.4, 0.6]])
        if has_table:
            route = ["a", "b", "a", *names[2:]]
            more["route"] = route[rotation:] + route[:rotation]
        turn = 0 if has_gate else rotation % len(names)  # the gate belongs to the first queue
        return lp.PollingSystem(queues[turn:] + queues[:turn], **more)

    def retrial(self, rotation: int) -> lp.RetrialSystem:
        load = self.pick(_LOADS[:-1])
        queues = []
        for name in "ab":
            service, retrial_rate = self.law(), self.pick([0.3, 2, np.inf]) / self.amount(1)
            rate = load / 2 / service.moment(1)
            queues.append(lp.RetrialQueue(name, rate, service, self.law(), self.amount(2), retrial_rate))
        return lp.RetrialSystem(queues[rotation:] + queues[:rotation])


def system(seed: int, unit: float = 1.0, rotation: int = 0, least_queues: int = 1, retrials: bool = True) -> System:
    draw = Draw(seed, unit)
    return draw.retrial(rotation) if draw.chance(0.04) and retrials else draw.polling(least_queues, rotation)
