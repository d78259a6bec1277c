"""The tests hold no assertion of a kind that passes on a wrong value."""

import ast
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
ORDERINGS = ast.Lt, ast.LtE, ast.Gt, ast.GtE


def called(node):
    return ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else None


def hides_an_absolute_tolerance(node):
    """`approx(x, rel=1e-9)` also allows an error of 1e-12, so it takes 0 for a far tail."""
    if called(node) != "approx":
        return False
    given = {*["expected", "rel", "abs"][: len(node.args)], *(keyword.arg for keyword in node.keywords)}
    return "rel" in given and "abs" not in given


def is_ordering(node):
    if called(node) in ("any", "all"):
        return is_ordering(node.args[0] if node.args else node.func.value)
    if isinstance(node, ast.GeneratorExp | ast.ListComp):
        return is_ordering(node.elt)
    if isinstance(node, ast.BoolOp):
        return any(map(is_ordering, node.values))
    return isinstance(node, ast.Compare) and any(isinstance(operator, ORDERINGS) for operator in node.ops)


def passes_on_nan(node):
    """NaN is neither above nor below a limit, so `assert not error > limit` accepts it."""
    return isinstance(node, ast.Assert) and any(
        isinstance(part, ast.UnaryOp) and isinstance(part.op, ast.Not | ast.Invert) and is_ordering(part.operand)
        for part in ast.walk(node.test)
    )


def mentions(node, attribute):
    return any(isinstance(part, ast.Attribute) and part.attr == attribute for part in ast.walk(node))


def claims(node):
    """What an assertion says for certain: the operands of its `and`, and of its `all`."""
    if called(node) == "all":
        yield from claims(node.args[0] if node.args else node.func.value)
    elif isinstance(node, ast.GeneratorExp | ast.ListComp):
        yield from claims(node.elt)
    elif isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
        for value in node.values:
            yield from claims(value)
    else:
        yield node


def is_rising(node):
    return isinstance(node, ast.Compare) and all(isinstance(operator, ast.Lt | ast.LtE) for operator in node.ops)


def bounds_an_error(claim):
    if is_rising(claim):
        return any(mentions(smaller, "error") for smaller in [claim.left, *claim.comparators[:-1]])
    claim = claim.value if isinstance(claim, ast.Subscript) else claim
    return isinstance(claim, ast.Attribute) and claim.attr == "converged"


def passes_on_an_infinite_error(node):
    """`abs(value - expected) <= found.error` accepts any value with error=inf. Assert `converged` or a bound on the
    error too; or, if a flag is an answer, put "flagged" in the name of the function."""
    if not isinstance(node, ast.FunctionDef) or "flagged" in node.name:
        return False
    tests = [part.test for part in ast.walk(node) if isinstance(part, ast.Assert)]
    comparisons = (part for test in tests for part in ast.walk(test) if is_rising(part))
    trusts = any(called(part.left) == "abs" and mentions(part.comparators[-1], "error") for part in comparisons)
    return trusts and not any(bounds_an_error(claim) for test in tests for claim in claims(test))


def lines(fault, source):
    return [node.lineno for node in ast.walk(ast.parse(source)) if fault(node)]


@pytest.mark.parametrize("fault", [hides_an_absolute_tolerance, passes_on_nan, passes_on_an_infinite_error])
def test_no_test_has_the_fault(fault):
    sources = {path.relative_to(TESTS): path.read_text(encoding="utf-8") for path in TESTS.rglob("*.py")}
    assert len(sources) > 1
    assert [f"{path}:{line}" for path, source in sources.items() for line in lines(fault, source)] == [], fault.__doc__


@pytest.mark.parametrize(
    ("fault", "wrong", "right"),
    [
        (hides_an_absolute_tolerance, "pytest.approx(x, rel=1e-9)", "pytest.approx(x, rel=1e-9, abs=0)"),
        (hides_an_absolute_tolerance, "approx(x, 1e-9)", "approx(x, 1e-9, 0)"),
        (passes_on_nan, "assert ok and not error > limit", "assert not ok and error <= limit"),
        (passes_on_nan, "assert not (a > b).any()", "assert not converged.any()"),
        (passes_on_nan, "assert not np.any(a >= b)", "assert np.all(a < b)"),
        (passes_on_nan, "assert not any(x < 0 for x in a)", "assert all(x >= 0 for x in a)"),
        *(
            (passes_on_an_infinite_error, f"def test(): assert {wrong}", f"def test(): assert {right}")
            for wrong, right in [
                ("abs(a.value - b) <= a.error", "abs(a.value - b) <= a.error <= 1e-8"),
                ("(abs(a.value) < a.error + 1e-9).all()", "a.converged.all() and (abs(a.value) < a.error).all()"),
                ("not a.converged or abs(a.value) <= a.error", "not a.converged or abs(a.value) <= 1e-8"),
            ]
        ),
    ],
)
def test_the_faults_are_recognised(fault, wrong, right):
    assert (lines(fault, wrong), lines(fault, right)) == ([1], [])
