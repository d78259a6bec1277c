"""The spectral radius that plans the products, where power iteration is slow to find it."""

import mpmath
import pytest

import lst_polling as lp

EXP = lp.Exponential


@pytest.mark.parametrize("unit", [1, 100, 1e6])
@pytest.mark.parametrize("shares", [(0.999, 0.999), (0.99, 0.99999), (0, 0.999999), (0.9, 0.5)], ids=str)
@pytest.mark.parametrize("rates", [(0.3, 0.3), (0.995, 1e-4)], ids=str)
def test_the_slowest_mode_is_found(ring, unit, shares, rates):
    first = lp.CompoundPoisson(rates[0], EXP(unit)), lp.PExhaustive(shares[0]) if shares[0] else "gated", 1, unit
    system = ring(first, (lp.CompoundPoisson(rates[1], EXP(1)), lp.PExhaustive(shares[1]), 1))
    gap = 1 - system.stability().spectral_radius
    assert 1 - system._observables.engine.spectral_radius == pytest.approx(gap, rel=1e-4, abs=0)


@pytest.mark.parametrize("speeds", [(1, 1e6, 1e12), (1e12, 1, 1e3), (1e9, 1e12, 1)], ids=str)
def test_the_perron_root_keeps_its_digits_beside_high_speeds(ring, speeds):
    flows = [0.99999 * share * speed for share, speed in zip((0.2, 0.3, 0.5), speeds, strict=True)]
    system = ring(*((lp.Fluid(flow), "gated", 1, speed) for flow, speed in zip(flows, speeds, strict=True)))
    with mpmath.workdps(50):
        expected = max(root.real for root in mpmath.eig(mpmath.matrix([flows] * 3) - mpmath.diag(speeds))[0])
    assert system.stability().perron_root == pytest.approx(float(expected), rel=1e-9, abs=0)


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_the_slowest_mode_among_many_queues(unit):
    """Queues without input leave the spectral radius as it is."""
    slow = [
        lp.Queue("a", lp.CompoundPoisson(0.3, EXP(unit)), lp.PExhaustive(0.995), 1, speed=unit),
        lp.Queue("b", lp.CompoundPoisson(0.3, EXP(1)), lp.PExhaustive(0.998), 1),
    ]
    many = lp.PollingSystem([*slow, lp.Queue("idle", (), "gated", 1, copies=1600)])
    gap = 1 - lp.PollingSystem(slow).stability().spectral_radius
    assert 1 - many._observables.engine.spectral_radius == pytest.approx(gap, rel=1e-6, abs=0)
