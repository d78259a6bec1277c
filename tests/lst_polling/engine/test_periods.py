"""A new kind of period, made by the recipe in docs/architecture.md: it discards a share of a queue's work."""

from dataclasses import dataclass

import numpy as np
import pytest

import lst_polling as lp
from inversion.arithmetic import DOUBLES
from lst_polling.engine.builders import Cycle
from lst_polling.engine.engine import Effort, Engine
from lst_polling.engine.kernel.tables import MOVE, Row
from lst_polling.engine.periods.period import MeanStep, Period
from lst_polling.engine.periods.service import Service
from lst_polling.engine.periods.switchover import Switchover
from lst_polling.engine.schedule import Schedule
from lst_polling.engine.sources import Part, Source
from lst_polling.quantities.average import Average
from lst_polling.quantities.moments import moment
from lst_polling.quantities.structure import structure_of
from lst_polling.quantities.transient.opening import Opening
from lst_polling.quantities.transient.transform import Transient


@dataclass(eq=False)
class Discard(Period):
    """Only the share `keep` of the work stays, so u becomes keep u."""

    extras: tuple[int, ...]
    slot: int
    keep: float

    def step(self, recursion, clock):
        recursion.replace(self.slot, recursion.u[self.slot] * recursion.number(self.keep))

    def mean_step(self, rates):
        return MeanStep(self.slot, self.keep, 0.0, [])


class CompiledDiscard(Discard):
    def row(self, packer):
        """To the kernel it is a move without a target, in which that share stays."""
        flows = packer.flows(self.slot, *self.partition(packer.feeds))
        return Row(MOVE, *flows, weights=packer.add([self.keep, 0.0]))


LOAD, KEEP, PAUSE = 0.6, 0.7, 2.0
FOUND = KEEP * LOAD * PAUSE / (1 - KEEP * LOAD)
"""The mean work X at polling. A gated visit takes the time X, so X is KEEP times the input in X + PAUSE."""
EITHER = pytest.mark.parametrize("kind", [Discard, CompiledDiscard])


def work(kind, jobs):
    """At an arbitrary epoch, in one gated queue that discards just before each visit. The jobs have mean 1."""
    cycle = Cycle()
    cycle.add("visit", 0, Service((), 0, lp.Gated()))
    cycle.add("switchover", 0, Switchover((), duration=PAUSE))
    cycle.add("discard", 0, kind((), 0, KEEP))
    source = Source(LOAD, (Part(jobs, ((0, 1.0),)),), home=0)
    schedule = Schedule(1, [source], cycle.periods, cycle.activities, holds={("work", 0): (0,)})
    return Average(Engine(schedule, lambda context: FOUND + PAUSE), np.zeros(1, int), 1, "work")


@EITHER
def test_its_moments_are_those_of_the_closed_form(kind):
    average, alone = work(kind, lp.Exponential(1)), np.ones(1)
    assert average.engine.has_kernel(DOUBLES) == (kind is CompiledDiscard)
    assert average.engine.spectral_radius == pytest.approx(KEEP * LOAD, rel=1e-12, abs=0)
    second = FOUND**2 + KEEP**2 * 2 * LOAD * (FOUND + PAUSE) / (1 - (KEEP * LOAD) ** 2)
    area = second * (1 + LOAD) / 2 + LOAD * PAUSE * (FOUND + PAUSE / 2)
    found = [moment(average.at_epoch(0), alone, order).value for order in (1, 2)] + [moment(average, alone, 1).value]
    assert found == pytest.approx([FOUND, second, area / (FOUND + PAUSE)], rel=1e-10, abs=0)


@EITHER
def test_its_transient_tends_to_the_steady_state(kind):
    average, s, q = work(kind, lp.Exponential(1)), np.array([[0.5 + 1j]]), np.array([1e-6 + 0j])
    transient = Transient(average, np.zeros(1), None, KEEP * LOAD, unserved=np.zeros(1))
    assert Opening(transient).end == PAUSE
    limit = q * transient.evaluate(s, q, Effort()).value
    assert limit == pytest.approx(average.evaluate(s, Effort()).value, rel=1e-4, abs=0)


def test_it_shapes_the_support_and_takes_the_work_off_the_lattice_of_its_jobs():
    fluid = structure_of(work(Discard, lp.Fluid(1)))
    assert (fluid.low, fluid.high) == pytest.approx((LOAD * FOUND, FOUND / KEEP), rel=1e-12, abs=0)
    assert structure_of(work(Discard, lp.Deterministic(1)).at_epoch(0)).step is None
