import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy import stats

import lst_polling as lp
from lst_polling import plots
from lst_polling.plots import ranges, surfaces
from lst_polling.plots.canvas import MISSED
from lst_polling.plots.lettering import literal
from lst_polling.studies import Measure, Study

TWO = lp.load(lp.examples.path("two_queues"))


def pair(first, second, names="ab", walks=(0.5, 0.7)):
    return lp.PollingSystem(
        [lp.Queue(names[0], first, "gated", walks[0]), lp.Queue(names[1], second, "gated", walks[1])]
    )


def vacations(jobs, walk=2.0, rate=0.5):
    return lp.PollingSystem([lp.Queue("only", lp.CompoundPoisson(rate, jobs), "exhaustive", walk)])


def new():
    return Figure(layout="constrained").add_subplot()


def crosses(ax):
    return [x for line in ax.lines if line.get_label() == MISSED for x in line.get_xdata()]


def shown(ax):
    """The strings that reach the renderer, which must not be formulas."""
    canvas, strings = FigureCanvasAgg(ax.figure), []
    canvas.get_renderer().draw_text = lambda gc, x, y, s, *_, ismath, **__: strings.append("" if ismath else s)
    canvas.draw()
    return " ".join(strings)


@pytest.mark.parametrize(
    "distribution",
    [
        TWO.workload("voice"),
        vacations(1.0).workload(0),
        vacations(lp.Exponential(0.1), walk=400, rate=4).workload(0, "polling:only"),
        vacations(lp.Discrete([0.5, 0.5], [0.51, 1.27])).workload(0),
        pair(lp.Fluid(0.3), lp.Fluid(0.2)).workload(0),
    ],
    ids=["light", "lattice", "concentrated", "fine lattice", "bounded"],
)
def test_the_curve_and_the_stems_hold_all_the_mass(distribution, ax):
    assert distribution.plot(ax=ax) is ax
    x, y = ax.lines[0].get_data()
    area = y.sum() * (x[1] - x[0]) if ax.lines[0].get_drawstyle() == "steps-mid" else np.trapezoid(y, x)
    stems = sum(twin.lines[0].get_ydata().sum() for twin in ax.figure.axes[1:])
    assert area + stems == pytest.approx(1, abs=0.005)
    assert np.mean(y > y.max() / 100) > 0.5  # and they fill the frame
    assert all("atom" in twin.get_ylabel() for twin in ax.figure.axes[1:])


def test_densities_share_one_scale_for_their_atoms_and_get_a_legend(ax):
    for name in TWO.names:
        plots.density(TWO.workload(name), ax)
    _, twin = ax.figure.axes
    assert [line.get_ydata()[0] for line in twin.lines] == pytest.approx([TWO.workload(k).cdf(0) for k in (0, 1)])
    assert len(ax.get_legend().get_texts()) == 2


def with_units(queues=2, work_unit="kB"):
    queue = lp.Queue("q", lp.CompoundPoisson(0.5 / queues, lp.Exponential(1)), "gated", 0.1, copies=queues)
    return lp.PollingSystem([queue], time_unit="ms", work_unit=work_unit)


@pytest.mark.parametrize("draw", [plots.density, plots.cdf, plots.tail])
def test_the_axis_names_the_measure_and_its_unit_for_any_number_of_curves(draw, ax):
    system = with_units()
    assert draw(system.workload(0), ax).get_xlabel() == 'work in "q1" at an arbitrary epoch (kB)'
    assert draw(system.workload(1), ax).get_xlabel() == "work (kB)"
    assert draw(with_units(work_unit="MB").workload(0), ax).get_xlabel() == "work (kB or MB)"
    assert draw(system.waiting_time(1), ax).get_xlabel() == "work (kB or MB) or wait (ms)"
    ax.clear()
    assert draw(system.waiting_time(1), ax).get_xlabel() == 'wait at "q2" (ms)'
    ax.set_xlabel("my own words")
    assert draw(system.waiting_time(0), ax).get_xlabel() == "my own words"


def test_densities_and_joint_pictures_have_units():
    assert plots.density(with_units().waiting_time(0), new()).get_ylabel() == "density (per ms)"
    assert plots.joint(with_units().joint_workload(), new()).get_ylabel() == "q2 (kB)"


@pytest.mark.parametrize("measure", ["waiting_time", "queue_length"])
def test_equal_curves_can_be_told_apart_and_no_fill_or_legend_covers_them(measure, ax):
    system = with_units(12)
    getattr(system, measure)(0).plot(ax=ax)
    assert len(ax.collections) == 1
    for name in system.names[1:]:
        getattr(system, measure)(name).plot(ax=ax)
    assert len({(line.get_color(), line.get_linestyle(), line.get_marker()) for line in ax.lines}) == 12
    assert not ax.collections
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().x0 > ax.bbox.x1


def test_the_users_style_comes_first(ax):
    plots.tail(TWO.queue_length(0), ax)
    line = plots.tail(TWO.queue_length(1), ax, ls="-", c="black", ds="default").lines[1]
    assert (line.get_linestyle(), line.get_color(), line.get_drawstyle()) == ("-", "black", "default")


def test_counts_and_lattices_are_stems_and_steps():
    # What arrives during a constant vacation is Poisson.
    system, poisson = vacations(0.25, walk=3, rate=1), stats.poisson(3)
    for distribution, step in (system.queue_length(0, "polling:only"), 1), (system.workload(0, "polling:only"), 0.25):
        x, y = plots.density(distribution, new()).lines[0].get_data()
        assert y == pytest.approx(poisson.pmf(x / step), abs=1e-6)
        for draw, exact in (plots.cdf, poisson.cdf), (plots.tail, poisson.sf):
            line = draw(distribution, new()).lines[0]
            assert line.get_drawstyle() == "steps-post"
            assert line.get_ydata() == pytest.approx(exact(line.get_xdata() / step), rel=1e-2, abs=0)


@pytest.mark.parametrize("level", [1e-3, 1e-30, 1e-300])
def test_a_tail_goes_down_to_the_level(level, ax):
    wait = vacations(lp.Exponential(1), lp.Exponential(1)).waiting_time(0)  # exponential with mean 2
    x, y = plots.tail(wait, ax, down_to=level).lines[0].get_data()
    assert y == pytest.approx(np.exp(-x / 2), rel=1e-2, abs=0)
    assert y[-1] == pytest.approx(level, rel=0.05, abs=0)
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylim()[0]) == ("linear", "log", level)
    assert "P(X > x)" in shown(ax)


def test_a_heavy_tail_is_straight_on_logarithmic_axes_also_beyond_doubles(ax):
    x, y = plots.tail(vacations(lp.Lomax(3, 1)).waiting_time(0), ax, down_to=1e-20).lines[0].get_data()
    assert ax.get_xscale() == "log"
    assert y[x > 1e4] == pytest.approx(4 / x[x > 1e4] ** 2, rel=0.02, abs=0)  # rho / (1 - rho) times the excess tail
    assert 1e-21 < y[-1] < 1e-19


def test_values_that_missed_are_marked_and_off_the_line(ax):
    jobs, x = lp.CompoundPoisson(0.35, lp.Exponential(1)), np.linspace(0.3, 30, 40)
    wait = pair(jobs, jobs, walks=(2.0, 1.5)).waiting_time(0)
    missed = ~wait.estimate("logsf", x, method="talbot", tol=1e-4).converged
    with pytest.warns(lp.AccuracyWarning, match="Talbot") as caught:
        plots.tail(wait, ax, x=x, method="talbot")
    assert len(caught) == 1
    assert crosses(ax) == x[missed].tolist() != []
    assert np.isnan(ax.lines[0].get_ydata()[missed]).all()
    assert MISSED in shown(ax)


def test_constants_have_pictures():
    cycle, empty = pair(lp.Fluid(0.3), lp.Fluid(0.2)).cycle_time(0), TWO.workload(0, "switching:voice")
    assert plots.density(cycle, new()).lines[0].get_xydata().tolist() == [[pytest.approx(2.4), 1]]
    x, y = plots.cdf(cycle, new()).lines[0].get_data()
    assert (x[y == 0].max(), x[y == 1].min()) == pytest.approx((2.4, 2.4))
    assert plots.density(empty, new()).lines[0].get_xydata().tolist() == [[0, 1]]
    assert "is 0 here" in shown(plots.tail(empty, new()))


@settings(derandomize=True, deadline=None, max_examples=12)
@given(st.floats(-9, 9), st.floats(0.01, 0.95), st.floats(0.1, 100))
def test_the_range_follows_the_unit_of_time(decades, load, walk):
    def span(unit):
        return np.array(ranges.body(vacations(lp.Exponential(unit), walk * unit, load / unit).workload(0)))

    assert span(10**decades) == pytest.approx(10**decades * span(1), rel=0.02, abs=0)


def test_a_joint_density_says_what_lies_on_the_axes(ax):
    joint = TWO.joint_workload()
    assert joint.plot(ax=ax) is ax
    origin, text = joint.cdf([0, 0]), shown(ax)
    assert f"{origin:.1%} at the origin" in text
    assert f"{TWO.workload('data').cdf(0) - origin:.1%} on the horizontal axis" in text
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.child_axes)) == ("voice", "data", 2)


def test_joint_cells_and_their_blur_match_independent_poisson_numbers():
    # Fed only in the last switch-over, the queues hold independent Poisson numbers of jobs when it ends.
    def system(walk):
        inputs = (lp.CompoundPoisson(rate, 0.5, during="switchover:b") for rate in (0.4, 0.3))
        return pair(*inputs, walks=(0.5, walk))

    for joint in system(5).joint_workload(at="polling:a"), system(5).joint_queue_length(at="polling:a"):
        cells = plots.joint(joint, new()).collections[0].get_array()
        exact = np.outer(stats.poisson(1.5).pmf(range(cells.shape[0])), stats.poisson(2).pmf(range(cells.shape[1])))
        assert cells.compressed() == pytest.approx(exact[~cells.mask], abs=1e-5)

    joint, spans = system(200).joint_workload(at="polling:a"), [ranges.Span(0, 70), ranges.Span(0, 56)]
    found = surfaces.surface(joint, "pdf", spans, {"n_jobs": None})
    k = np.arange(300)
    x, y = (
        stats.norm.pdf(t[:, None], k / 2, span.width / 70) @ stats.poisson(mean).pmf(k)
        for t, span, mean in zip((found.x, found.y), spans, (80, 60), strict=True)
    )
    assert found.estimate.value == pytest.approx(np.outer(x, y), abs=1e-6)
    assert found.estimate.converged.all()


def test_the_blur_leaves_out_the_axes_and_keeps_the_rest():
    joint = pair(lp.CompoundPoisson(0.3, 1.0), lp.CompoundPoisson(0.3, lp.Exponential(1))).joint_workload()
    found = surfaces.surface(joint, "pdf", [ranges.Span(0, 16)] * 2, {"n_jobs": None})
    mass = np.trapezoid(np.trapezoid(found.estimate.value, found.y), found.x)
    assert mass == pytest.approx(joint.sf([0, 0], tol=1e-5), abs=2e-3)


@pytest.mark.parametrize("name", ["$x^$", "_hidden", r"a\b \$ $", 'say "hi"', "é%#&{"])
def test_names_stay_text(name):
    system = pair(lp.CompoundPoisson(0.3, lp.Exponential(1)), lp.CompoundPoisson(0.2, lp.Exponential(1)), [name, "b"])
    assert name in shown(plots.density(system.workload(0), new()))
    assert name in shown(plots.tail(system.workload(1), plots.tail(system.workload(0), new(), label=name)))
    assert shown(plots.joint(system.joint_workload(), new())).count(name) >= 2
    results = Study(system, {f"{name}.speed": [1, 2], "b.speed": [1, 2, 3]}, Measure("load")).run()
    assert f"{name}.speed = 2" in shown(plots.study(results, new()))


def test_characters_that_the_font_lacks_are_borrowed_or_spelt_out(ax):
    assert literal("a\x1b\n") == r"a\x1b\n"
    # The first is only in the STIX fonts that ship with Matplotlib. A missing glyph would be a warning.
    name = "\U0001d49c 数据 \U0010fffd"
    plots.cdf(pair(lp.Fluid(0.3), lp.Fluid(0.2), [name, "b"]).workload(0), ax)
    assert "\U0001d49c" in ax.get_xlabel()
    FigureCanvasAgg(ax.figure).draw()


@pytest.fixture(scope="module")
def results():
    sweep = {"only.input.rate": [0.8, -1, 0.1 + 0.2, 1.2], "only.switchover.value": [2, 4]}
    measures = [Measure("mean", of="waiting_time"), Measure("sf", [1, 5, 9], of="waiting_time", method="talbot")]
    return Study(vacations(lp.Exponential(1)), sweep, measures).run()


def test_a_study_has_a_curve_for_each_other_value_and_shows_its_gaps(results, ax):
    plots.study(results.path, ax)
    for walk in (2, 4):
        (line,) = (line for line in ax.lines if line.get_label() == f"only.switchover.value = {walk}")
        assert line.get_xdata() == pytest.approx([-1, 0.3, 0.8, 1.2])
        assert line.get_ydata() == pytest.approx([np.nan, 3 / 7 + walk / 2, 4 + walk / 2, np.nan], nan_ok=True)
    marks = {(line.get_gid(), *line.get_xdata()) for line in ax.lines if line.get_gid()}
    assert marks == {("invalid", -1), ("unstable", 1.2)}
    assert ax.get_xlim()[0] < -1 < 1.2 < ax.get_xlim()[1]
    assert "unstable" in shown(ax)


@pytest.mark.parametrize(
    ("key", "values", "unit"),
    [
        ("q.input.rate", [0.1, 0.2], " (per ms)"),
        ("q.input.jobs.mean", [0.5, 1], " (kB)"),
        ("q.switchover", [0.5, 1], " (ms)"),
        ("q.switchover.value", [0.5, 1], " (ms)"),
        ("q.speed", [1, 2], " (kB per ms)"),
        ("q.copies", [1, 2], ""),
        ("traffic", [0.5, 1], ""),
    ],
)
def test_a_study_has_the_units_of_its_model(key, values, unit, ax):
    measures = [Measure("mean", of="waiting_time", queue="q1"), Measure("sf", [1, 5], queue="q1")]
    results = Study(with_units(), {key: values}, measures).run()
    plots.study(results, ax)
    assert (ax.get_xlabel(), ax.get_ylabel()[-4:]) == (key + unit, "(ms)")
    tails = plots.study(results, new(), measure=1, against="x")
    assert (tails.get_xlabel(), tails.get_ylabel()) == ("x (kB)", f"{results.measures[1]}\nP(X > x)")


@pytest.mark.parametrize("against", ["only.input.rate", "only.discipline"])
def test_a_study_takes_the_short_names_of_a_style(against, ax):
    sweep = {"only.input.rate": np.linspace(0.1, 0.6, 11), "only.discipline": ["gated", "exhaustive"]}
    results = Study(vacations(lp.Exponential(1)), sweep, Measure("load")).run()
    line = plots.study(results, ax, against=against, ms=9, ls="--", c="black").lines[0]
    assert (line.get_markersize(), line.get_linestyle(), line.get_color()) == (9, "--", "black")


def test_a_study_draws_its_marks_in_a_fixed_order_so_that_its_file_does_not_change(results, ax):
    reasons = [line.get_gid() for line in plots.study(results, ax).lines if line.get_gid()]
    assert reasons == ["invalid", "unstable"] * 2


def test_a_study_marks_its_inaccurate_rows(results, ax):
    where = {"only.input.rate": 0.3, "only.switchover.value": 4}
    plots.study(results, ax, measure=1, against="x", where=where, logy=False)
    rows = [r for r in results if r["x"] and 0 < r["only.input.rate"] < 0.5 and r["only.switchover.value"] == 4]
    assert crosses(ax) == [row["x"] for row in rows if row["status"] == "inaccurate"] != []


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda ax: TWO.workload(0).plot("pmf", ax), 'did you mean "pdf"'),
        (lambda ax: TWO.workload(0).plot("pdf", ax, down_to=1e-9), "apply to a tail"),
        (lambda ax: plots.tail(TWO.workload(0), ax, down_to=0), "down_to is 0"),
        (lambda ax: plots.tail(TWO.workload(0), ax, xlim=(0, 5), logx=True), "must be positive"),
        (lambda ax: plots.cdf(TWO.workload(0), ax, xlim=(5, 1)), "xlim is"),
        (lambda ax: plots.cdf(TWO.workload(0), ax, x=[1, np.nan]), "finite"),
        (lambda ax: plots.density(TWO.workload(0), [1, 2]), "Matplotlib Axes"),
        (lambda ax: plots.density(TWO.joint_workload(), ax), "plots.joint"),
        (lambda ax: plots.joint(TWO.workload(0), ax), "not a joint"),
        (lambda ax: plots.joint(TWO.joint_workload(), ax, levels=[2, 1]), "rising"),
        (lambda ax: lp.load(lp.examples.path("star_table")).joint_workload().plot(ax=ax), "choose two"),
        (lambda ax: plots.study(TWO, ax), "not the results"),
    ],
)
def test_bad_input_is_explained_and_draws_nothing(call, words, ax):
    with pytest.raises(lp.ModelError, match=words):
        call(ax)
    assert not ax.has_data()


def test_matplotlibs_settings_are_left_alone(results):
    before = dict(dict.items(matplotlib.rcParams))
    plots.density(TWO.workload(0), new()), plots.joint(TWO.joint_workload(), new()), plots.study(results, new())
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_matplotlib_is_needed_only_to_draw_and_the_studies_only_for_theirs(monkeypatch):
    code = (
        "import sys, lst_polling as lp; lp.plots.tail, lp.PollingSystem; "
        "assert not {'matplotlib', 'lst_polling.studies'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"pip install matplotlib"):
        TWO.workload(0).plot()
