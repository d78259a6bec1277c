"""While the server is in a long set-up, a queue only fills: its number of jobs at time t is Poisson."""

import numpy as np
import pytest
from scipy import stats

import lst_polling as lp
from inversion import Estimate
from lst_polling import plots
from lst_polling.plots import timelines
from lst_polling.plots.series import Series

TWO = lp.load(lp.examples.path("two_queues"))


def filling(rate=2.0, size=0.1, setup=1e7):
    queue = lp.Queue("only", lp.CompoundPoisson(rate, lp.Exponential(size)), "gated", setup=lp.Exponential(setup))
    return lp.PollingSystem([queue], time_unit="h", work_unit="kg", require_stable=False)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_mean_and_the_band_are_those_of_each_time_in_order(ax):
    times = np.array([4.0, 1.0, 0.0, 2.5])
    assert filling(size=1).transient(times).queue_length(0).plot(ax=ax, band=(0.1, 0.9)) is ax
    mean, lower, upper = ax.lines[:3]
    poisson = stats.poisson(2 * np.sort(times) + 1e-300)
    assert mean.get_xdata().tolist() == sorted(times)
    assert mean.get_ydata() == pytest.approx(poisson.mean(), abs=1e-4)
    assert (lower.get_ydata().tolist(), upper.get_ydata().tolist()) == (
        poisson.ppf(0.1).tolist(),
        poisson.ppf(0.9).tolist(),
    )
    assert ax.get_xlabel() == "time (h)"
    assert legend(ax)[1:] == ["10% and 90% quantiles", "overloaded: no steady state"]


def test_the_steady_state_is_a_line_for_each_curve(ax):
    later = TWO.transient(np.linspace(5, 15, 4))
    for name in TWO.names:
        plots.transient(later.workload(name), ax)
    levels = {
        style: [line.get_ydata()[0] for line in ax.lines if line.get_linestyle() == style and len(line.get_ydata())]
        for style in ("--", ":")
    }
    assert levels["--"] == pytest.approx([TWO.workload(name).mean() for name in TWO.names])
    assert levels[":"] == pytest.approx([TWO.workload(name).ppf(0.95) for name in TWO.names], rel=0.01, abs=0)
    assert ax.get_ylim()[1] > max(levels[":"])
    assert ax.get_ylabel() == "work"
    assert not ax.collections


def test_a_steady_state_far_above_the_curves_is_given_in_words(ax):
    system = filling(setup=1000)
    plots.transient(system.transient([1, 2]).workload(0), ax)
    assert f"steady-state mean: {system.workload(0).mean():.3g}" in legend(ax)
    assert ax.get_ylim()[1] < 2
    assert ax.get_ylabel().endswith("(kg)")


def test_a_miss_is_marked_unless_its_error_is_known_to_be_too_small_to_see(ax):
    errors = np.array([0, 1e-4, 1, np.inf, np.nan])
    series = Series(np.arange(5.0), Estimate(np.ones(5), errors, np.zeros(5, bool), "euler", 0))
    assert timelines._mark_missed(ax, series, top=10).converged.tolist() == [False, True, False, False, False]
    assert ax.lines[0].get_xdata().tolist() == [0, 2, 3, 4]


def test_one_time_is_drawn_like_any_other_distribution(ax):
    x, y = filling().transient(1.5).workload(0).plot(ax=ax).lines[0].get_data()
    jobs = np.arange(1, 40)
    assert y == pytest.approx(stats.gamma.pdf(x[:, None], jobs, scale=0.1) @ stats.poisson(3).pmf(jobs), abs=0.01)
    assert ax.figure.axes[1].lines[0].get_xydata().tolist() == [[0, pytest.approx(np.exp(-3), abs=1e-3)]]


def test_what_remains_of_a_backlog_is_in_the_picture(ax):
    x, y = TWO.transient(5, initial={"data": 6}).workload("data").plot(ax=ax).lines[0].get_data()
    assert y.sum() * (x[1] - x[0]) == pytest.approx(1, abs=0.01)
    assert not y[x < 0.9].any()  # the server cannot have done more than 5


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda ax: plots.transient(TWO.workload(0), ax), "many times"),
        (lambda ax: plots.transient(TWO.transient(5).workload(0), ax), "many times"),
        (lambda ax: plots.transient(TWO.transient([5, 5]).workload(0), ax), "different times"),
        (lambda ax: plots.transient(TWO.transient([0, 5]).workload(0), ax, logx=True), "must be positive"),
        (lambda ax: plots.transient(TWO.transient([1, 5]).workload(0), ax, band=(0, 0.9)), "band is"),
        (lambda ax: plots.tail(TWO.transient([1, 5]).workload(0), ax), "plots.transient"),
        (lambda ax: TWO.transient([1, 5]).joint_workload().plot(ax=ax), "ask for one time"),
    ],
)
def test_bad_input_is_explained_and_draws_nothing(call, words, ax):
    with pytest.raises(lp.ModelError, match=words):
        call(ax)
    assert not ax.has_data()
