"""The compiled code against NumPy."""

import ctypes
import subprocess
import sys

import numba
import numpy as np
import pytest

import lst_polling as lp
from inversion.arithmetic import DOUBLES, EXTENDED, MultiplePrecision, magnitude
from lst_polling.engine.engine import Effort
from lst_polling.engine.kernel import compiler
from lst_polling.engine.kernel.formulas import FORMULAS
from lst_polling.engine.kernel.memory import load, store
from lst_polling.engine.kernel.packs import WIDTHS
from lst_polling.engine.stand_ins import Taylor
from lst_polling.model.law import Law
from lst_polling.numerics import elementary
from validation.law_examples import EXAMPLES

WIDTH = WIDTHS[False]


def packed(z):
    return np.concatenate([z.real, z.imag, np.zeros(2 * WIDTH)])


def unpacked(memory, row):
    real, imag = memory.reshape(-1, 2, WIDTH)[row]
    return real + 1j * imag


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p", "sqrt"])
def test_elementary_functions_keep_their_relative_accuracy(name):
    function, rng = getattr(elementary, name), np.random.default_rng(1)
    compiled = numba.njit(lambda memory: store(memory, 1, function(load(memory, 0))))
    for scale in 10.0 ** np.linspace(-100, 2.3 if "exp" in name else 100, 300):
        z = scale * (rng.normal(size=WIDTH) + 1j * rng.normal(size=WIDTH) * (np.arange(WIDTH) > 2)).clip(-3, 3)
        compiled(memory := packed(z))
        expected = function(z)
        floor = 1 if name == "log" or (name == "expm1" and scale > 1) else 0
        assert (abs(unpacked(memory, 1) - expected) <= 1e-15 * np.maximum(abs(expected), floor)).all()


@pytest.mark.parametrize("curve", [*EXAMPLES, Taylor((1.0, 3.0, 11.0))], ids=lambda curve: repr(curve)[:50])
def test_each_formula_gives_the_same_when_compiled(curve):
    number, rng = FORMULAS[curve.formula], np.random.default_rng(2)
    prototype = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)
    compiled = prototype(int(compiler.addresses([number], extended=False)[number]))
    parameters = np.array(curve.parameters(), float)
    for scale in 1e-20, 1e-3, 1, 30:
        s = scale / (curve.moment(1) or 1) * (rng.random(WIDTH) + 1j * rng.normal(size=WIDTH)) * (np.arange(WIDTH) > 0)
        memory = packed(s)
        compiled(memory.ctypes.data, parameters.ctypes.data, len(parameters), 1)
        value, slope = curve.evaluator()(s)
        np.testing.assert_allclose(unpacked(memory, 0), value, rtol=5e-14, equal_nan=False)
        np.testing.assert_allclose(
            unpacked(memory, 1), slope, rtol=1e-12, atol=1e-13 * curve.moment(1), equal_nan=False
        )


def test_a_later_process_compiles_nothing(model):
    model("two_queues").lst([1, 1])
    code = "import lst_polling as lp; print(lp.PollingSystem([lp.Queue('a', lp.Fluid(0.5), 'gated', 1)]).lst([0]))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout.strip(), done.stderr) == ("(1+0j)", "")


@pytest.mark.parametrize("law", [law for law in EXAMPLES if isinstance(law, Law)], ids=lambda law: repr(law)[:50])
def test_the_kernel_in_extended_precision_agrees_with_mpmath(ring, law):
    jobs = lp.CompoundPoisson(0.2 / (law.moment(1) or 1), law)
    system = ring((jobs, "exhaustive", 1), (lp.CompoundPoisson(0.2, lp.Exponential(1)), "gated", lp.Gamma(2, 1)))
    quantity, nodes = system.workload("a", "polling:b")._quantity, np.array([[0.01 + 0.02j, 0.5 + 3j]])
    precise = MultiplePrecision.of(35)
    found = quantity.evaluate(EXTENDED.numbers(nodes), Effort())
    expected = quantity.evaluate(precise.numbers(nodes), Effort()).value
    error = magnitude(precise.numbers(found.value.high) + precise.numbers(found.value.low) - expected)
    assert (error <= found.error).all() and (found.error < 1e-22).all()


def test_the_model_of_the_cost_counts_each_part_of_shared_input_in_each_visit():
    """Budgets of nodes come from this model. With n queues, n visits each evaluate n parts."""

    def seconds(size, is_shared):
        law = lp.Empirical(np.random.default_rng(1).lognormal(size=50))
        names = [f"q{k}" for k in range(size)]
        own = () if is_shared else lp.CompoundPoisson(0.01, law)
        shared = lp.CompoundPoisson(0.01, dict.fromkeys(names, law)) if is_shared else ()
        system = lp.PollingSystem([lp.Queue(name, own, "gated", 1) for name in names], shared_input=shared)
        return system.workload("q0")._quantity.engine.driver(DOUBLES).seconds(DOUBLES)

    assert seconds(8, is_shared=True) > 10 * seconds(2, is_shared=True) > 10 * seconds(2, is_shared=False)


@pytest.mark.parametrize("decades", [100, 148, 151, 153])
def test_extended_precision_keeps_its_digits_up_to_the_overflow_of_a_norm(decades):
    """The switch-over's transform is about 10^decades, and the kernel divides by it."""
    switchovers = lp.Deterministic(1000), lp.Deterministic(500)
    queue = lp.Queue("a", lp.CompoundPoisson(1, lp.Exponential(0.1)), "gated", switchovers)
    system = lp.PollingSystem([queue], environment=lp.Environment(transition=((0.9, 0.1), (0.4, 0.6))))
    quantity, precise = system.workload("a", "polling:a")._quantity, MultiplePrecision.of(40)
    phi = -decades * np.log(10) / 1000
    s = np.array([[10 * phi / (1 - phi) + 1e-4j]])
    found, true = (quantity.evaluate(one.numbers(s), Effort(), 0.0, 340.0) for one in (EXTENDED, precise))
    miss = true.value - precise.numbers(found.value.high) - precise.numbers(found.value.low)
    assert magnitude(miss)[0] <= found.error[0] < 1e-27 * magnitude(true.value)[0]
