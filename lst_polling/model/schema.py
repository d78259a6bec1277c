"""What all model classes share: validation, and errors that name the place and the remedy."""

import difflib
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from inspect import Signature
from numbers import Integral, Rational, Real
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Protocol, TypeVar, dataclass_transform

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from lst_polling.errors import ModelError
from lst_polling.model.signatures import Accepts, signature_of

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass

    Stored = TypeVar("Stored")
    Given = TypeVar("Given")

    class Converted(Generic[Stored, Given]):
        """A field whose constructor accepts more than it stores. Type checkers read both types from a descriptor."""

        def __get__(self, instance: object, owner: object) -> Stored: ...
        def __set__(self, instance: object, value: Given) -> None: ...

else:
    ModelMetaclass = type(BaseModel)

    class Converted:
        """Pydantic validates by the stored type, and the signature shows the given one."""

        def __class_getitem__(cls, types: tuple[object, object]) -> object:
            stored, given = types
            return Annotated[stored, Accepts(given)]


class Array(Protocol):
    def __array__(self) -> object: ...


VectorLike = Sequence[float] | Array
MatrixLike = Sequence[VectorLike] | Array

_SHOWN_CHOICES = 20
_LARGEST_NUMBER = 1e308
"""Just below the largest double. A larger integer or fraction could not be converted."""
_SUM_TOLERANCE = 1e-9
"""Of probabilities. Chosen so that thirds typed to ten digits pass, and a mistyped entry does not."""


def quoted(text: object) -> str:
    """Users' text for a message: in quotes, with control characters escaped."""
    if isinstance(text, str) and text.isidentifier():
        return f'"{text}"'
    plain = json.dumps(str(text), ensure_ascii=False)
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in plain)


def keyword(text: object) -> str:
    """A key or keyword, whatever its letter case and spacing."""
    return "_".join(str(text).lower().replace("-", " ").split())


def suggest(word: object, choices: Iterable[str]) -> str:
    """The remedy for an unknown word: the nearest choice, or else the choices."""
    choices = list(choices)
    folded = {choice.lower(): choice for choice in choices}
    if near := difflib.get_close_matches(str(word).lower(), folded, n=1):
        return f"did you mean {quoted(folded[near[0]])}?"
    shown = ", ".join(map(quoted, choices[:_SHOWN_CHOICES]))
    return f"choose from {shown}, ..." if len(choices) > _SHOWN_CHOICES else f"choose from {shown}"


def number(accepts: Callable[[float], bool], demand: str, or_inf: bool = False) -> BeforeValidator:
    """A validator for a real number that is finite, unless `or_inf`; `demand` completes "it must be"."""

    def validate(value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise ValueError(f"is {value!r:.60}; it must be a number")
        if or_inf and value == math.inf:
            return math.inf
        if not abs(value if isinstance(value, Rational) else float(value)) < _LARGEST_NUMBER:  # type: ignore[operator]
            raise ValueError(f"is {value!s:.60}; it must be a finite number")
        if not accepts(float(value)):
            raise ValueError(f"is {value}; it must be {demand}")
        return float(value)

    return BeforeValidator(validate)


def _count(value: object) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole or not 1 <= value < 2**53:  # type: ignore[operator]
        raise ValueError(f"is {value!r:.60}; it must be a whole number from 1")
    return int(value)  # type: ignore[call-overload]


def _flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"is {value!r:.60}; it must be true or false")
    return value


def sums_to_one(weights: tuple[float, ...], subject: str = "") -> tuple[float, ...]:
    """The weights, if they do. A `subject` begins the complaint."""
    if abs((total := math.fsum(weights)) - 1) > _SUM_TOLERANCE:
        raise ValueError(f"{subject}sum to {total:.12g}; they must sum to 1")
    return weights


def same_length(**lists: tuple[object, ...]) -> None:
    (first, a), (second, b) = lists.items()
    if len(a) != len(b):
        raise ValueError(f"has {len(a)} {first} and {len(b)} {second}; give as many of each")


Positive = Annotated[float, number(lambda x: x > 0, "positive")]
NonNegative = Annotated[float, number(lambda x: x >= 0, "zero or positive")]
Probability = Annotated[float, number(lambda x: 0 <= x <= 1, "between 0 and 1")]
Count = Annotated[int, BeforeValidator(_count)]
Flag = Annotated[bool, BeforeValidator(_flag)]
Weights = Converted[Annotated[tuple[Probability, ...], AfterValidator(sums_to_one)], VectorLike]

_COMPLAINTS = {
    "missing": "is missing; add it",
    "tuple_type": "must be a list",
    "dict_type": "must be a table",
    "string_type": "must be text in quotes",
}


def _entry(table: object, key: str) -> object:
    """The entry of a table under any spelling of the key; None if there is none."""
    return {keyword(k): v for k, v in table.items()}.get(keyword(key)) if isinstance(table, Mapping) else None


def _place(location: Iterable[str | int], data: Mapping[str, object]) -> tuple[str, str]:
    """Pydantic's location of an error as a queue, such as `queue "data"`, and a path within it; either may be empty."""
    queue = f"queue {quoted(name)}" if isinstance(name := data.get("name"), str) else ""
    path = ""
    node: object = data
    for step in location:
        if isinstance(step, str):
            path += ("." if path else "") + (step if step.isidentifier() else quoted(step))
            node = _entry(node, step)
        elif not isinstance(node, Mapping | Schema):  # else one item was given where a list may stand
            node = node[step] if isinstance(node, list | tuple) else None
            if path == "queue":
                name = _entry(node, "name")
                queue = f"queue {quoted(name) if isinstance(name, str) else step + 1}"
                path = ""
            else:
                path += f"[{step}]"
    return queue, path


def explain(error: ValidationError, cls: "type[Schema]", data: Mapping[str, object]) -> ModelError:
    """The first complaint as one sentence, such as `queue "data": input.jobs.mean is -1.5; it must be positive`."""
    first = error.errors()[0]
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, ModelError):
        return cause
    complaint = str(cause) if cause else _COMPLAINTS.get(first["type"], f"is not valid: {first['msg']}")
    if first["type"] == "model_type":
        given = first["input"]
        shown = f"of the class {type(given).__name__}" if isinstance(given, Schema) else f"{given!r:.60}"
        complaint = f"is {shown}; it must be a table or, in Python, of the class {first['ctx']['class_name']}"
    owner, path = _place(first["loc"], data)
    if not owner and not (path and cls.top_level):
        owner = cls.title()
    subject = ": ".join(filter(None, [owner, path]))
    return ModelError(f"{subject} {complaint}")


@dataclass_transform(frozen_default=True, field_specifiers=(Field,))
class _Positional(ModelMetaclass):
    """Lets a model class take positional arguments and raise `ModelError`."""

    def __call__(cls: Any, /, *args: object, **kwargs: object) -> Any:
        names = [name for name, field in cls.model_fields.items() if not field.kw_only]
        if len(args) > len(names):
            raise ModelError(f"{cls.__name__} takes at most {len(names)} arguments by position: {', '.join(names)}")
        if twice := set(names[: len(args)]) & set(kwargs):
            raise ModelError(f"{cls.__name__} got {twice.pop()} twice; give it once")
        return cls.parse(dict(zip(names, args, strict=False)) | kwargs)

    @property
    def __signature__(cls: Any) -> Signature:
        return signature_of(cls.model_fields)

    @__signature__.setter
    def __signature__(cls, keywords_only: object) -> None:
        """Pydantic assigns its own signature when it builds the class. That one knows of no positional arguments."""


S = TypeVar("S", bound="Schema")


class Schema(BaseModel, metaclass=_Positional):
    """A frozen, validated part of a model. Its fields are the keys of the model file."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    key: ClassVar[str] = ""
    """The word that selects this class in a file; empty if it cannot be written to one."""
    top_level: ClassVar[bool] = False
    """Whether this is a whole model, which messages do not call by the name of its class."""

    @classmethod
    def title(cls) -> str:
        return "the model" if cls.top_level else cls.__name__

    @classmethod
    def parse(cls: type[S], data: Mapping[str, object], context: object = None) -> S:
        """An instance from nested tables, as a file holds them."""
        try:
            return cls.model_validate(data, context=context)
        except ValidationError as error:
            raise explain(error, cls, data) from None

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            return data
        for given, value in data.items():
            if isinstance(value, set | frozenset):
                raise ValueError(f"has a set for {quoted(given)}; it must be a list, since a set has no order")
        if data.keys() <= cls.__pydantic_fields__.keys():
            return data
        clean = {}
        for given, value in data.items():
            if (name := keyword(given)) not in cls.model_fields:
                remedy = suggest(given, cls.model_fields) if cls.model_fields else "it takes none"
                raise ValueError(f"has the unknown key {quoted(given)}; {remedy}")
            if name in clean:
                raise ValueError(f"has the key {quoted(name)} twice; remove one")
            clean[name] = value
        return clean

    def __repr_args__(self) -> Iterable[tuple[str, object]]:
        fields = type(self).model_fields
        for name in sorted(fields, key=lambda name: bool(fields[name].kw_only)):
            if fields[name].is_required() or getattr(self, name) != fields[name].default:
                yield name, getattr(self, name)

    def __str__(self) -> str:
        return repr(self)


def select(table: Mapping[str, object], tag: str, classes: Iterable[type[S]], context: object = None) -> S:
    """The instance that a table describes, where its entry `tag` names one of `classes`.

    A `context` may have `subclasses`, a mapping from some of `classes` to those to use in their place.
    """
    by_key = {cls.key: getattr(context, "subclasses", {}).get(cls, cls) for cls in classes if cls.key}
    words = [value for name, value in table.items() if keyword(name) == tag]
    if len(words) != 1:
        raise ValueError(f"needs the key {quoted(tag)}, once; {suggest('', by_key)}")
    if keyword(words[0]) not in by_key:
        raise ValueError(f"has the unknown {tag} {quoted(words[0])}; {suggest(words[0], by_key)}")
    fields = {name: value for name, value in table.items() if keyword(name) != tag}
    return by_key[keyword(words[0])].model_validate(fields, context=context)
