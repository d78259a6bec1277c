"""The systems that are compared with their simulation. Each takes a factor on one of its input rates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

import lst_polling as lp
from lst_polling.model.disciplines import DisciplineLike
from lst_polling.model.inputs import ProcessLike
from lst_polling.model.laws import LawLike

System = lp.PollingSystem | lp.RetrialSystem


@dataclass(frozen=True)
class Case:
    """Workloads and times are compared at all queues; in a retrial system, all counts."""

    build: Callable[[float], System]
    features: str
    counted: Sequence[str] = ()
    """The queues whose numbers of customers are compared. A string stands for names of one letter each."""
    waiting: Sequence[str] = ()
    """Those whose waits and sojourn times are. If that is all of them, so are those of a job picked among all."""
    twin: Callable[[float], System] | None = None
    """The same system made of built-in parts, if the simulator cannot read this one."""

    @property
    def name(self) -> str:
        return self.build.__name__.replace("_", " ")


def classical(factor: float) -> System:
    mixed = [lp.CompoundPoisson(0.2, lp.Erlang(3, 0.9)), lp.CompoundPoisson(0.1, lp.Uniform(0.5, 1.5))]
    bursts = lp.CompoundPoisson(0.25, lp.Hyperexponential((0.8, 0.2), (0.5, 2)))
    return lp.PollingSystem(
        [
            lp.Queue("a", lp.CompoundPoisson(0.5 * factor, lp.Exponential(0.5)), "exhaustive", lp.Exponential(0.4)),
            lp.Queue("b", mixed, "gated", lp.Deterministic(0.6), speed=1.5),
            lp.Queue("c", bursts, "exhaustive", lp.Gamma(0.7, 0.3), speed=1.25),
        ]
    )


def subordinators(factor: float) -> System:
    summed = [lp.InverseGaussianProcess(0.1, 0.1), lp.Fluid(0.05)]
    twice = lp.Sequence([lp.Gated(), lp.PExhaustive(0.5)])
    either = lp.Mixture((0.6, 0.4), [lp.Gated(), lp.Exhaustive()])
    return lp.PollingSystem(
        [
            lp.Queue("a", lp.GammaProcess(0.2 * factor, 0.15), lp.PExhaustive(0.3), lp.Erlang(2, 0.5)),
            lp.Queue("b", summed, twice, lp.Uniform(0.1, 0.7)),
            lp.Queue("c", lp.TemperedStableProcess(0.15, 0.1, 0.7), either, lp.Exponential(0.3)),
            lp.Queue("d", lp.CompoundPoisson(0.2, lp.Exponential(0.5)), "gated", 0),
        ]
    )


def brownian_server(factor: float) -> System:
    jobs = lp.CompoundPoisson(0.4 * factor, lp.Gamma(1.5, 0.8))
    return lp.PollingSystem(
        [
            lp.Queue("a", jobs, "exhaustive", lp.Exponential(0.5), speed=1.3, speed_variance=0.4),
            lp.Queue("b", lp.Fluid(0.1), lp.PExhaustive(0.4), 0.3, speed=0.8, speed_variance=0.2),
            lp.Queue("c", lp.CompoundPoisson(0.3, lp.Erlang(2, 0.5)), "exhaustive", lp.Exponential(0.2)),
        ],
        shared_input=lp.GammaProcess(0.1, 0.1, split={"a": 0.7, "b": 0.3}),
    )


def shared_arrivals(factor: float) -> System:
    first, second = lp.Exponential(0.6), lp.Erlang(2, 0.8)
    return lp.PollingSystem(
        [
            lp.Queue("a", lp.CompoundPoisson(0.2, first), "exhaustive", lp.Exponential(0.5)),
            lp.Queue("b", (), "gated", lp.Uniform(0, 1), speed=2),
            lp.Queue("c", lp.Fluid(0.05), "gated", 0.2),
            lp.Queue("d", lp.CompoundPoisson(0.1, first), "exhaustive", lp.Exponential(0.1)),
        ],
        shared_input=[
            lp.CompoundPoisson(0.25 * factor, {"a": first, "b": second}),
            lp.CompoundPoisson(0.15, lp.Exponential(1), split={"c": 0.4, "d": 0.6}),
        ],
    )


def varying_input(factor: float) -> System:
    jobs = lp.Exponential(0.6)
    blocked = lp.CompoundPoisson(0.6 * factor, jobs, during=["switchover:a", "visit:b", "switchover:c"])
    surge = [lp.CompoundPoisson(0.2, jobs), lp.CompoundPoisson(0.5, jobs, during=["visit:a", "visit:b"])]
    return lp.PollingSystem(
        [
            lp.Queue("a", blocked, "gated", lp.Exponential(0.7)),
            lp.Queue("b", surge, "exhaustive", lp.Erlang(2, 0.5), speed=1.2),
            lp.Queue("c", lp.InverseGaussianProcess(0.5, 0.3, during=["switchover:b", "visit:c"]), "gated", 0.4),
        ],
        shared_input=lp.CompoundPoisson(0.3, {"a": jobs, "b": jobs}, during="visit:c"),
    )


def polling_table(factor: float) -> System:
    phases = lp.PhaseType((0.5, 0.5, 0), ((-4, 4, 0), (0, -4, 4), (2, 0, -4)))
    return lp.PollingSystem(
        [
            lp.Queue(
                "a", lp.CompoundPoisson(0.6 * factor, lp.Exponential(0.6)), "gated", lp.Uniform(0, 0.4), speed=1.2
            ),
            lp.Queue("b", lp.CompoundPoisson(0.15, phases), "exhaustive", lp.Exponential(0.5), speed=1.5),
            lp.Queue("c", lp.GammaProcess(0.15, 0.1), lp.PExhaustive(0.2), 0.3),
        ],
        route=["a", "b", "a", "c", "b"],
    )


def global_gate(factor: float) -> System:
    gate = lp.GloballyGated()
    return lp.PollingSystem(
        [
            lp.Queue("a", lp.CompoundPoisson(0.5 * factor, lp.Exponential(0.5)), gate, lp.Exponential(0.4)),
            lp.Queue("b", [lp.GammaProcess(0.1, 0.1), lp.Fluid(0.05)], gate, lp.Erlang(2, 0.3)),
            lp.Queue("c", lp.CompoundPoisson(0.4, lp.Uniform(0.2, 1.8)), gate, 0.5, speed=2),
        ]
    )


def environment(factor: float) -> System:
    switchovers = [lp.Exponential(0.1), lp.Erlang(2, 0.6), lp.Uniform(1, 2)]
    return lp.PollingSystem(
        [
            lp.Queue("a", lp.CompoundPoisson(0.5 * factor, lp.Exponential(0.5)), "exhaustive", switchovers),
            lp.Queue("b", lp.CompoundPoisson(0.3, lp.Erlang(2, 1)), "gated", [0.8, 0, lp.Exponential(1)], speed=1.5),
            lp.Queue("c", lp.InverseGaussianProcess(0.15, 0.1), "exhaustive", lp.Exponential(0.2)),
        ],
        route=["a", "b", "a", "c"],
        environment=lp.Environment([[0.7, 0.3, 0], [0, 0.6, 0.4], [0.5, 0, 0.5]]),
    )


def gate_and_environment(factor: float) -> System:
    gate, jobs = lp.GloballyGated(), lp.Exponential(0.6)
    return lp.PollingSystem(
        [
            lp.Queue("a", lp.CompoundPoisson(0.5 * factor, jobs), gate, [lp.Exponential(0.2), lp.Erlang(2, 1.5)]),
            lp.Queue("b", lp.CompoundPoisson(0.6, jobs, during=["visit:a", "switchover:b"]), gate, [0.7, 0.2]),
        ],
        environment=lp.Environment([[0.9, 0.1], [0.3, 0.7]]),
    )


def lattice(factor: float) -> System:
    measured = lp.Empirical([1, 1, 2, 2, 2, 3, 5, 8], scale=0.25)
    return lp.PollingSystem(
        [
            lp.Queue("a", lp.CompoundPoisson(0.5 * factor, lp.Deterministic(0.5)), "exhaustive", lp.Exponential(0.5)),
            lp.Queue("b", lp.CompoundPoisson(0.2, measured), "gated", lp.Discrete((0.7, 0.3), (0.25, 1))),
            lp.Queue("c", lp.CompoundPoisson(0.2, lp.Discrete((0.5, 0.5), (0.5, 1.5))), "gated", lp.Erlang(2, 0.4)),
        ]
    )


def partly_discrete(factor: float) -> System:
    """Split jobs leave share by share, on a finer lattice; and only some paths of queue a are on any lattice."""
    mixed = [lp.CompoundPoisson(0.06, lp.Deterministic(2)), lp.CompoundPoisson(0.8 * factor, lp.Exponential(0.3))]
    return lp.PollingSystem(
        [
            lp.Queue("a", mixed, "exhaustive", lp.Exponential(0.5)),
            lp.Queue("b", (), "gated", 0.5),
            lp.Queue("c", (), "exhaustive", lp.Erlang(2, 0.4)),
        ],
        shared_input=lp.CompoundPoisson(0.2, lp.Discrete((0.7, 0.3), (1, 2)), split={"b": 0.25, "c": 0.75}),
    )


def heavy_tails(factor: float) -> System:
    """The shapes leave enough finite moments for the intervals to hold."""
    return lp.PollingSystem(
        [
            lp.Queue("a", lp.CompoundPoisson(0.5 * factor, lp.Lomax(12, 0.5)), "exhaustive", lp.Weibull(0.8, 0.4)),
            lp.Queue("b", lp.CompoundPoisson(0.3, lp.Lognormal(0.5, 0.7)), "gated", lp.Pareto(10, 0.5)),
        ]
    )


def batches(factor: float) -> System:
    sizes = lp.Discrete((0.5, 0.25, 0.25), (1, 2, 5))
    bursts = lp.CompoundPoisson(0.2 * factor, lp.Exponential(0.5), batch=lp.Geometric(3))
    return lp.PollingSystem(
        [
            lp.Queue("a", bursts, "gated", lp.Exponential(0.5)),
            lp.Queue("b", lp.CompoundPoisson(0.15, lp.Erlang(2, 0.6), batch=sizes), "exhaustive", 0.4, speed=1.5),
            lp.Queue("c", lp.CompoundPoisson(0.1, lp.Uniform(0.2, 1), batch=2), "gated", lp.Erlang(2, 0.3)),
        ]
    )


def shared_batches(factor: float) -> System:
    first, second = lp.Exponential(0.5), lp.Erlang(2, 0.4)
    mixed = [lp.CompoundPoisson(0.1, lp.Exponential(0.3), batch=3), lp.CompoundPoisson(0.1, lp.Gamma(1.5, 0.8))]
    return lp.PollingSystem(
        [
            lp.Queue("a", lp.CompoundPoisson(0.1, first), "exhaustive", lp.Exponential(0.5)),
            lp.Queue("b", (), "gated", lp.Uniform(0, 0.6)),
            lp.Queue("c", mixed, "gated", 0.2),
        ],
        shared_input=lp.CompoundPoisson(0.2 * factor, {"a": first, "b": second}, batch=lp.Geometric(2)),
    )


def setups(factor: float) -> System:
    """Queue a has two visits, and leaves them by different switch-overs."""
    jobs = lp.CompoundPoisson(0.6 * factor, lp.Exponential(0.5))
    onward = {"b": lp.Exponential(0.1), "c": lp.Uniform(0.3, 0.9)}
    rush = [lp.CompoundPoisson(0.1, lp.Exponential(1)), lp.CompoundPoisson(0.2, lp.Exponential(1), during="setup:b")]
    return lp.PollingSystem(
        [
            lp.Queue("a", jobs, "exhaustive", switchover_to=onward, setup=lp.Erlang(2, 0.4)),
            lp.Queue("b", lp.CompoundPoisson(0.2, lp.Erlang(2, 0.8)), "gated", setup=lp.Exponential(0.7)),
            lp.Queue("c", rush, "gated", lp.Exponential(0.2), setup=0.5),
        ],
        route=["a", "b", "a", "c"],
    )


def gate_and_setups(factor: float) -> System:
    gate, jobs = lp.GloballyGated(), lp.Exponential(0.6)
    return lp.PollingSystem(
        [
            lp.Queue(
                "a", lp.CompoundPoisson(0.5 * factor, jobs), gate, [0.1, lp.Exponential(1)], setup=lp.Erlang(2, 1)
            ),
            lp.Queue("b", lp.CompoundPoisson(0.2, jobs, batch=2), gate, setup=lp.Exponential(0.5)),
        ],
        environment=lp.Environment([[0.8, 0.2], [0.3, 0.7]]),
    )


def copies(factor: float) -> System:
    hub = lp.CompoundPoisson(0.6 * factor, lp.Exponential(0.5))
    spoke = lp.CompoundPoisson(0.1, lp.Erlang(2, 1))
    return lp.PollingSystem(
        [
            lp.Queue("h", hub, "exhaustive", lp.Exponential(0.3)),
            lp.Queue("s", spoke, "gated", lp.Exponential(0.1), switchover_to={"h": 0.6}, setup=0.1, copies=3),
        ]
    )


def no_switchovers(factor: float) -> System:
    return lp.PollingSystem(
        [
            lp.Queue("a", lp.CompoundPoisson(0.6 * factor, lp.Exponential(0.5)), "exhaustive", 0),
            lp.Queue("b", lp.CompoundPoisson(0.1, lp.Erlang(2, 0.8), batch=lp.Geometric(2)), "gated", 0),
            lp.Queue("c", lp.CompoundPoisson(0.2, lp.Gamma(1.5, 1)), "gated", 0, speed=1.5),
        ]
    )


def table_without_switchovers(factor: float) -> System:
    """Here it matters where an arrival to the empty system finds the server."""
    jobs = lp.Exponential(0.5)
    return lp.PollingSystem(
        [
            lp.Queue("a", lp.CompoundPoisson(0.5 * factor, jobs), "gated", 0),
            lp.Queue("b", lp.CompoundPoisson(0.1, jobs), "exhaustive", 0),
            lp.Queue("c", (), "gated", 0),
        ],
        route=["a", "b", "a", "c"],
        shared_input=lp.CompoundPoisson(0.25, {"b": jobs, "c": lp.Erlang(2, 0.7)}),
    )


def _two_queues(
    factor: float,
    jobs: LawLike,
    flow: ProcessLike | list[ProcessLike],
    discipline: DisciplineLike,
    switchovers: list[LawLike],
) -> System:
    return lp.PollingSystem(
        [
            lp.Queue("a", lp.CompoundPoisson(0.4 * factor, jobs), "exhaustive", switchovers[0]),
            lp.Queue("b", flow, discipline, switchovers[1], speed=1.2),
        ]
    )


def scipy_laws(factor: float) -> System:
    from scipy import stats

    flow = lp.CompoundPoisson(0.4, stats.weibull_min(2, scale=1))
    switchovers: list[LawLike] = [stats.uniform(0.2, 0.6), stats.binom(2, 0.25)]
    return _two_queues(factor, stats.gamma(2.5, scale=0.3), flow, "gated", switchovers)


def _scipy_twin(factor: float) -> System:
    flow = lp.CompoundPoisson(0.4, lp.Weibull(2, np.sqrt(np.pi) / 2))
    switchovers: list[LawLike] = [lp.Uniform(0.2, 0.8), lp.Discrete((9 / 16, 6 / 16, 1 / 16), (0, 1, 2))]
    return _two_queues(factor, lp.Gamma(2.5, 0.75), flow, "gated", switchovers)


def custom_parts(factor: float) -> System:
    jobs, switchover = lp.CustomLaw(lambda s: (1 + 0.35 * s) ** -2), lp.CustomLaw(lambda s: 1 / (1 + 0.5 * s))
    flow = lp.CustomProcess(lambda s: 0.05 * s + 0.5 * np.log(1 + 0.5 * s))
    twice = lp.CustomDiscipline(lambda u, visit: visit.gated(visit.gated(u)))
    return _two_queues(factor, jobs, flow, twice, [switchover, 0.4])


def _custom_twin(factor: float) -> System:
    flow: list[ProcessLike] = [lp.Fluid(0.05), lp.GammaProcess(0.25, 0.125)]
    twice = lp.Sequence([lp.Gated(), lp.Gated()])
    return _two_queues(factor, lp.Erlang(2, 0.7), flow, twice, [lp.Exponential(0.5), 0.4])


def one_retrial_queue(factor: float) -> System:
    return lp.RetrialSystem([lp.RetrialQueue("a", 0.5 * factor, lp.Erlang(2, 1), lp.Exponential(1.5), 0.6, 1.5)])


def two_retrial_queues(factor: float) -> System:
    return lp.RetrialSystem(
        [
            lp.RetrialQueue("a", 0.6 * factor, lp.Exponential(0.5), lp.Uniform(0, 1), 0.5, 2),
            lp.RetrialQueue("b", 0.3, lp.Deterministic(0.8), lp.Exponential(0.4), 1, 0.7),
        ]
    )


def four_retrial_queues(factor: float) -> System:
    return lp.RetrialSystem(
        [
            lp.RetrialQueue("a", 0.4 * factor, lp.Exponential(0.5), lp.Exponential(0.3), 0.4, 3),
            lp.RetrialQueue("b", 0.2, lp.Hyperexponential((0.8, 0.2), (0.4, 1.5)), 0, 0.8, 1),
            lp.RetrialQueue("c", 0.3, lp.Gamma(0.6, 0.4), 0.2, 0.3, np.inf),
            lp.RetrialQueue("d", 0.1, lp.Uniform(0.5, 1.5), lp.Erlang(3, 0.4), 0.5, 2),
        ]
    )


CASES = [
    Case(
        classical, "gated, exhaustive, speeds, two job laws at a queue, Erlang, gamma, hyperexponential", "abc", "abc"
    ),
    Case(subordinators, "gamma, inverse Gaussian, tempered stable, sums, p-exhaustive, mixture, sequence", "d", "d"),
    Case(brownian_server, "Brownian part, speeds, fluid, a split gamma process", "c", "c"),
    Case(shared_arrivals, "simultaneous arrivals, split jobs, fluid, speeds", "ab"),
    Case(varying_input, "`during`: blocked, extra and simultaneous arrivals, inverse Gaussian", "ab"),
    Case(polling_table, "five visits to three queues, speeds, phase-type, gamma process", "ab", "ab"),
    Case(global_gate, "globally gated, speeds, uniform, gamma process plus fluid", "ac", "ac"),
    Case(environment, "three states, a table, speeds, inverse Gaussian", "ab", "ab"),
    Case(gate_and_environment, "globally gated, two states, `during`", "ab", "a"),
    Case(lattice, "deterministic, discrete and empirical laws", "abc", "abc"),
    Case(partly_discrete, "split discrete jobs, discrete and continuous jobs at one queue", "a", "a"),
    Case(heavy_tails, "Lomax, Pareto, Weibull, lognormal", "ab", "ab"),
    Case(batches, "geometric, discrete and constant batches, speeds", "abc", "abc"),
    Case(shared_batches, "batches of simultaneous arrivals, batches beside single jobs", "ab", "c"),
    Case(setups, "set-ups and `switchover_to` in a table, input `during` a set-up", "abc", "ab"),
    Case(gate_and_setups, "globally gated, set-ups, two states, batches", "ab", "ab"),
    Case(copies, "three copies, set-ups, `switchover_to`", ["h", "s1", "s3"], ["h", "s1", "s2", "s3"]),
    Case(no_switchovers, "all switch-overs zero, batches, speeds", "abc", "abc"),
    Case(table_without_switchovers, "all switch-overs zero in a table, simultaneous arrivals", "abc", "a"),
    Case(scipy_laws, "four `scipy.stats` laws; their built-in twins are simulated", "ab", "ab", _scipy_twin),
    Case(custom_parts, "custom laws, process and discipline; their twins are simulated", "a", "a", _custom_twin),
    Case(one_retrial_queue, "queue, orbit, both jointly, sojourn time"),
    Case(two_retrial_queues, "the same, with totals and pairs of stations"),
    Case(four_retrial_queues, "the same, with a zero switch-over and an infinite retrial rate"),
]
