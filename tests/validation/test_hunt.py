"""The hunt judges values, repeats a case from its seed, and notices each kind of fault."""

from dataclasses import replace

import numpy as np
import pytest

from inversion import Estimate
from lst_polling.interface.distribution import Distribution
from lst_polling.interface.univariate import Univariate
from validation.hunt import Tally, invariance, references, systems
from validation.hunt import __main__ as command


def run(case, seed):
    tally = Tally(patience=60)
    case(np.random.default_rng(seed), tally)
    return tally


def test_a_short_run(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["hunt", "--seed", "1000", "--values", "300"])
    assert command.main() == 0
    printed = capsys.readouterr().out
    (total,) = (line for line in printed.splitlines() if "**All**" in line)
    assert int(total.split("|")[2].replace(",", "")) >= 300 and "The first case is 1000" in printed


@pytest.mark.parametrize("seed", range(30))
def test_a_system_keeps_its_load_in_another_unit_and_from_another_queue(seed):
    loads = [systems.system(seed, unit, rotation).load for unit, rotation in [(1, 0), (3, 0), (10, 1)]]
    assert 0 < loads[0] < 1 and loads == pytest.approx([loads[0]] * 3, rel=1e-12, abs=0)


@pytest.mark.filterwarnings("ignore::inversion.AccuracyWarning")
@pytest.mark.parametrize(
    ("owner", "method", "spoil", "column"),
    [
        (Distribution, "estimate", lambda found: replace(found, value=found.value + 0.01), "silently wrong"),
        (Distribution, "estimate", lambda found: replace(found, value=found.value * np.nan), "silently wrong"),
        (Univariate, "enclose", lambda found: replace(found, high=found.low), "enclosures violated"),
        (Univariate, "enclose", lambda found: 1 / 0, "exceptions"),
    ],
)
def test_a_fault_is_counted(monkeypatch, owner, method, spoil, column):
    original = getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda *arguments, **options: spoil(original(*arguments, **options)))
    tally = run(references.sums, 1)
    assert tally.has_faults and tally.total(column) > 0 and all(column in line for line in tally.findings)


def test_a_function_that_is_continuous_from_the_left_is_noticed():
    class Step:
        label = "step"

        def estimate(self, function, x, tol):
            return Estimate(0.1 * (x > 1) + 0.1 * (x >= 2) + x / 10, 0 * x, x > 0, "exact", 0)

    tally = Tally(patience=60)
    invariance.right_continuity(tally, Step(), np.array([1.0, 2.0]), 1.0, 1e-6)
    assert (tally.total("judged"), tally.total("silently wrong")) == (2, 1) and "at 1.0" in tally.findings[0]
