"""With exponential jobs and vacations of mean 1 at load 1/2, the wait is exponential with mean 2."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import lst_polling as lp
from lst_polling import plots
from lst_polling.plots.canvas import MISSED
from lst_polling.plots.curves import DATA_END

WAIT = stats.expon(scale=2)


def vacations(jobs=None, rate=0.5, vacation=None, **options):
    arrivals = lp.CompoundPoisson(rate, jobs or lp.Exponential(1))
    return lp.PollingSystem([lp.Queue("only", arrivals, "exhaustive", vacation or lp.Exponential(1), **options)])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def band(ax, x):
    """The lower and the upper edge of the first shaded area at the points x, which are among its corners."""
    corners = ax.collections[0].get_paths()[0].vertices
    heights = [corners[corners[:, 0] == point, 1] for point in x]
    return np.array([[each.min(), each.max()] for each in heights]).T


@pytest.fixture(scope="module")
def run():
    return vacations().simulate(jobs=200_000, seed=1)


@pytest.mark.parametrize(("draw", "quantity"), [(plots.cdf, "cdf"), (plots.tail, "sf")])
def test_the_band_is_the_interval_of_the_run_and_holds_the_exact_curve(draw, quantity, run, ax):
    wait = run.waiting_time(0)
    x, y = draw(wait, ax, x=np.linspace(1, 12, 12)).lines[0].get_data()
    found = wait.estimate(quantity, x)
    low, high = band(ax, x)
    assert (low, high) == (
        pytest.approx(y - found.error, rel=1e-12, abs=0),
        pytest.approx(y + found.error, rel=1e-12, abs=0),
    )
    assert (abs(y - getattr(WAIT, quantity)(x)) < high - low).all()
    assert legend(ax) == ['wait at "only" (simulated)', "95% intervals"]


def test_a_histogram_follows_the_density(run, ax):
    x, y = plots.density(run.waiting_time(0), ax, xlim=(0, 8)).lines[0].get_data()
    assert y == pytest.approx(WAIT.pdf(x), abs=0.02)
    assert "in bins of 0.1" in ax.get_ylabel()
    assert "95% intervals" in legend(ax)


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.sampled_from(["pdf", "cdf", "sf", "logsf"]), st.floats(40, 200))
def test_no_curve_goes_beyond_the_data(run, quantity, end):
    wait = run.waiting_time(0)
    ax = wait.plot(quantity, Figure().add_subplot(), xlim=(0, end))
    last = ax.lines[0].get_xdata().max()
    assert 10 < last < wait.estimate("isf", 1e-9).value
    assert wait.estimate("sf", last).converged
    assert ax.collections[0].get_paths()[0].vertices[:, 0].max() == last
    assert DATA_END in legend(ax)


@pytest.mark.parametrize("quantity", ["pdf", "cdf", "sf", "logsf"])
def test_a_range_without_data_has_no_curve(quantity, run, ax):
    assert len(run.waiting_time(0).plot(quantity, ax, xlim=(100, 200)).lines[0].get_xdata()) == 0


def test_a_count_ends_with_its_data_and_a_capacity_is_a_true_end(run, ax):
    k = plots.density(run.queue_length(0), ax, xlim=(0, 80)).lines[0].get_xdata()
    assert 8 < k.max() < 25
    bounded = vacations(capacity=3).simulate(jobs=50_000, seed=1).queue_length(0)
    ax.clear()
    assert plots.tail(bounded, ax).lines[0].get_xydata()[-1].tolist() == [3, 0]
    assert DATA_END not in legend(ax)


@pytest.mark.parametrize("exact_first", [True, False])
def test_an_exact_tail_beside_a_simulated_one_ends_near_the_data_unless_asked(exact_first, run, ax):
    pair = [run.waiting_time(0), vacations().waiting_time(0)]
    for distribution in pair[::-1] if exact_first else pair:
        plots.tail(distribution, ax)
    assert 1e-7 < ax.get_ylim()[0] < 1e-4
    assert ax.get_xlim()[1] < 1.1 * WAIT.isf(ax.get_ylim()[0])
    assert ax.get_xlabel() == 'wait at "only"'
    plots.tail(pair[1], ax, down_to=1e-20)
    assert ax.get_ylim()[0] == 1e-20
    assert ax.get_xlim()[1] > WAIT.isf(1e-20)


def test_the_frame_of_a_count_also_ends_near_the_data(run, ax):
    exact = vacations().queue_length(0)
    plots.tail(exact, plots.tail(run.queue_length(0), ax))
    assert ax.get_xlim()[1] < 1.1 * exact.isf(ax.get_ylim()[0])
    assert (ax.get_xticks() % 1 == 0).all()


@pytest.mark.parametrize("quantity", ["pdf", "cdf", "sf"])
def test_a_run_that_is_too_short_says_so(quantity, ax):
    short = vacations(rate=0.95).simulate(jobs=2000, seed=1)
    with pytest.warns(lp.AccuracyWarning, match="simulate") as caught:
        short.waiting_time(0).plot(quantity, ax)
    assert len(caught) == 1
    assert MISSED in legend(ax)


def test_simulated_atoms_are_stems_and_are_not_counted_twice(ax):
    run = vacations(0.25, rate=1, vacation=3).simulate(jobs=200_000, seed=1)
    x, y = plots.density(run.workload(0, "polling:only"), ax).lines[0].get_data()
    assert y == pytest.approx(stats.poisson(3).pmf(np.round(x / 0.25)), abs=0.01)  # what arrives in a vacation
    ax.clear()
    x, y = plots.density(run.workload(0), ax, xlim=(0, 2.5)).lines[0].get_data()
    assert y.sum() * (x[1] - x[0]) == pytest.approx(0.25, abs=0.01)  # the work is off the lattice only in a visit
    assert ax.figure.axes[1].lines[0].get_ydata().sum() == pytest.approx(0.75, abs=0.01)


def test_a_simulated_joint_picture_has_the_probabilities_of_its_bins(ax):
    system = lp.load(lp.examples.path("two_queues"))
    joint = system.simulate(jobs=200_000, seed=1).joint_workload()
    cells = plots.joint(joint, ax, xlim=(0, 6), ylim=(0, 12)).collections[0].get_array()
    exact = system.joint_workload().grid("cdf", [0, 0.25], [0.5, 1], tol=1e-5)
    assert cells[1, 0] == pytest.approx(np.diff(np.diff(exact), axis=0).item(), rel=0.1, abs=0)
    assert "(simulated)" in ax.child_axes[0].get_title()
    assert MISSED not in [line.get_label() for line in ax.lines]


def test_a_simulated_study_has_error_bars(ax):
    measure = lp.studies.Measure("mean", of="waiting_time", simulate={"jobs": 50_000})
    results = lp.studies.Study(vacations(), {"traffic": [0.5, 1]}, measure).run()
    bars = plots.study(results, ax).collections[0].get_segments()
    assert [np.ptp(bar[:, 1]) / 2 for bar in bars] == pytest.approx([row["error"] for row in results], rel=1e-12, abs=0)
    assert "simulated" in ax.get_title()
