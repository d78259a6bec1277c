"""What `help` shows of the model classes."""

import inspect
import pydoc
import re

import pytest

import lst_polling as lp
from lst_polling.model.schema import Schema

CLASSES = [cls for name in lp.__all__ if isinstance(cls := getattr(lp, name), type) and issubclass(cls, Schema)]
every_class = pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: cls.__name__)


@every_class
def test_the_signature_lists_the_fields_in_plain_types(cls):
    cls.model_rebuild(force=True)  # as its first use does
    signature = inspect.signature(cls)
    assert set(signature.parameters) == set(cls.model_fields)
    assert not re.search(r"Annotated|Validator|Optional|Union|typing\.|lst_polling\.|numpy\.|\b_", str(signature))
    assert all(f"{name}: " in pydoc.render_doc(cls).split("Method resolution")[0] for name in cls.model_fields)


@every_class
def test_the_docstring_describes_every_argument_and_has_an_example(cls):
    described = re.findall(r"^(\w+(?:, \w+)*) : ", inspect.getdoc(cls), flags=re.MULTILINE)
    assert set(cls.model_fields) == {name for names in described for name in names.split(", ")}
    assert ">>>" in cls.__doc__


def test_a_signature_says_what_the_constructor_accepts():
    assert str(inspect.signature(lp.Lognormal)) == "(sigma: float, mean: float)"
    assert str(inspect.signature(lp.Discrete)) == "(weights: Sequence[float], values: Sequence[float])"
    assert str(inspect.signature(lp.CompoundPoisson)).startswith("(rate: float, jobs: Law | float")


def test_a_signature_binds_arguments_as_the_constructor_does():
    given = "a", lp.Fluid(0.5), "gated", 2.0, 3.0
    assert lp.Queue(**inspect.signature(lp.Queue).bind(*given).arguments) == lp.Queue(*given)
    with pytest.raises(TypeError, match="too many positional"):
        inspect.signature(lp.Fluid).bind(0.5, "visit:a")
