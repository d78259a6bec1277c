import numpy as np
import pytest

import lst_polling as lp
from validation import identities

CHAINS = {
    "slow": [[0.999, 0.001], [0.003, 0.997]],
    "alternating": [[0.05, 0.95], [0.9, 0.1]],
    "periodic": [[0, 1], [1, 0]],
    "transient state": [[0.5, 0.25, 0.25], [0, 0.6, 0.4], [0, 0.5, 0.5]],
}


@pytest.mark.parametrize("queues", range(1, 7))
@pytest.mark.parametrize("discipline", ["gated", "exhaustive"])
@pytest.mark.parametrize(("chain", "load"), list(zip(CHAINS, [0.6, 0.97, 0.5, 0.05], strict=True)))
def test_the_transforms_agree_with_the_branching_moments(queues, discipline, chain, load):
    found, exact = np.array(list(identities.modulated(queues, discipline, CHAINS[chain], load))).T
    np.testing.assert_allclose(found, exact, rtol=1e-9, equal_nan=False)


def system(walks, transition=None):
    queues = [
        lp.Queue("a", lp.CompoundPoisson(0.5, lp.Exponential(0.6)), "exhaustive", walks),
        lp.Queue("b", lp.CompoundPoisson(0.3, lp.Erlang(2, 1.5)), "gated", walks, speed=1.5),
    ]
    return lp.PollingSystem(queues, environment=transition and lp.Environment(transition))


def values(system):
    laws = [system.workload("a", at) for at in ("arbitrary", "polling:b", "switching:b")]
    laws += [system.waiting_time("b"), system.cycle_time("a"), system.intervisit_time("b"), system.queue_length("a")]
    return [*(law.sf(3) for law in laws), system.joint_workload().sf([1, 1]), system.joint_queue_length().pmf([1, 2])]


WALKS = [lp.Exponential(0.2), lp.Exponential(2)]


def test_a_chain_without_memory_is_a_mixture():
    mixture = system(lp.Hyperexponential((0.7, 0.3), (0.2, 2)))
    np.testing.assert_allclose(
        values(system(WALKS, [[0.7, 0.3]] * 2)), values(mixture), atol=1e-8, rtol=0, equal_nan=False
    )


def test_states_with_one_law_and_one_future_can_be_merged():
    split = system([*WALKS, WALKS[1]], [[0.9, 0.04, 0.06], [0.3, 0.1, 0.6], [0.3, 0.5, 0.2]])
    np.testing.assert_allclose(
        values(split), values(system(WALKS, [[0.9, 0.1], [0.3, 0.7]])), atol=1e-8, rtol=0, equal_nan=False
    )


def test_the_order_of_the_states_in_time_matters():
    """With one exhaustive queue and no input at the other, the intervisit time is two successive switch-overs."""
    chain, means = np.array(identities.CHAIN), np.array([[0.1, 1, 3], [2, 0.5, 0.2]])
    first, second = ([lp.Exponential(mean) for mean in row] for row in means)
    queues = [lp.Queue("a", lp.CompoundPoisson(0.5, 1), "exhaustive", first), lp.Queue("b", (), "gated", second)]
    away = lp.PollingSystem(queues, environment=lp.Environment(identities.CHAIN)).intervisit_time("a")
    stationary, s = np.linalg.matrix_power(chain, 200)[0], 0.7 + 0.4j
    assert away.lst(s) == pytest.approx(
        (stationary / (1 + s * means[0])) @ chain @ (1 / (1 + s * means[1])), rel=1e-10, abs=0
    )
