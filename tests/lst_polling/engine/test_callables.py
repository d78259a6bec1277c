"""Users' callables in whole systems, against the built-in parts that they imitate."""

import numpy as np
import pytest

import lst_polling as lp
from lst_polling import CompoundPoisson, Exponential


def pair(ring, law, process, discipline, **flow):
    return ring((CompoundPoisson(0.3, law), discipline, law), ([process, lp.Fluid(0.1, **flow)], "exhaustive", 0.5))


# A far tail of a queue whose own input pauses takes several times as long as all else here, and is left out.
@pytest.mark.parametrize(("flow", "far"), [({}, "ab"), ({"during": "visit:b"}, "a")])
def test_callables_give_what_their_twins_give(ring, flow, far):
    law = lp.CustomLaw(lambda s: 1 / (1 + s / 2) ** 2, decay=2)
    process = lp.CustomProcess(lambda s: 0.2 * np.log(1 + s), decay=1, **flow and {"during": "switchover:b"})
    discipline = lp.CustomDiscipline(lambda u, visit: (visit.gated(u) + visit.exhaustive()) / 2)
    twin = lp.GammaProcess(0.2, 0.2, **flow and {"during": "switchover:b"})
    custom = pair(ring, law, process, discipline, **flow)
    built_in = pair(ring, lp.Erlang(2, 1), twin, lp.Mixture([0.5, 0.5], ["gated", "exhaustive"]), **flow)
    for queue in "ab":
        mine, theirs = custom.workload(queue), built_in.workload(queue)
        x = [0.7, 3, 80] if queue in far else [0.7, 3]
        np.testing.assert_allclose(mine.sf(x, tol=1e-9), theirs.sf(x), rtol=1e-7, equal_nan=False)
        assert mine.var() == pytest.approx(theirs.var(), rel=1e-8, abs=0)
    assert custom.stability().spectral_radius == pytest.approx(built_in.stability().spectral_radius)


def test_without_a_decay_rate_far_tails_say_so(ring):
    work = ring((CompoundPoisson(0.5, lp.CustomLaw(lambda s: 1 / (1 + s))), "gated", 1)).workload(0)
    with pytest.raises(lp.ModelError, match="give it decay"):
        work.decay_rate()
    with pytest.warns(lp.AccuracyWarning):
        work.sf(200)
    assert work.mean() == pytest.approx(ring((CompoundPoisson(0.5, Exponential(1)), "gated", 1)).workload(0).mean())


@pytest.mark.parametrize(
    ("eta", "words"),
    [
        (lambda u, visit: u, "never serves"),
        (lambda u, visit: visit.gated(u) + 1, "0 there|must be 0|is 0"),
        (lambda u, visit: -visit.gated(u), "negative|sign"),
        (lambda u, visit: visit.gated(u)[:2], "shape"),
        (lambda u, visit: visit.gated(u) / 2, "conserves work"),
        (lambda u, visit: (visit.gated(u) + 1) - 1, "small arguments"),
        (lambda u, visit: visit.nothing, "AttributeError"),
    ],
)
def test_a_callable_that_is_no_discipline_is_refused(ring, eta, words):
    with pytest.raises(lp.ModelError, match=words):
        ring((CompoundPoisson(0.5, Exponential(1)), lp.CustomDiscipline(eta), 1))


def test_a_users_process_that_is_split_among_the_queues(ring):
    split = {"a": 0.25, "b": 0.75}
    twins = (
        lp.CustomProcess(lambda s: 0.3 * s / (1 + s), split=split),
        CompoundPoisson(0.3, lp.Exponential(1), split=split),
    )
    mine, theirs = (ring(((), "gated", 1), ((), "gated", 1), shared_input=shared).workload("a") for shared in twins)
    assert mine.cdf(0.3, tol=1e-6) == pytest.approx(theirs.cdf(0.3), abs=1e-6, rel=0)


TWINS = {
    "a process with few jumps": lp.CustomProcess(lambda s: 0.3 * s / (4 + s)),
    "a law with an atom at zero": CompoundPoisson(0.6, lp.CustomLaw(lambda s: 0.5 + 2 / (4 + s))),
}


@pytest.mark.parametrize("name", TWINS)
def test_continuous_jumps_beside_constant_jobs_in_any_form(ring, name):
    mine, theirs = (
        ring(([CompoundPoisson(0.1, 1), flow], "gated", lp.Exponential(1))).workload("a")
        for flow in (TWINS[name], CompoundPoisson(0.3, lp.Exponential(0.25)))
    )
    assert mine.cdf([0.3, 1.3], tol=1e-5) == pytest.approx(theirs.cdf([0.3, 1.3], tol=1e-6), abs=2e-5, rel=0)
    np.testing.assert_allclose(mine.atoms(2.5), theirs.atoms(2.5), rtol=0, atol=1e-8, equal_nan=False)
