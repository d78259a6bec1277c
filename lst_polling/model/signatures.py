"""The signature that `help` and `inspect.signature` show for a model class, worked out from its fields."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import Parameter, Signature
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic.fields import FieldInfo


@dataclass(frozen=True)
class Accepts:
    """Marks a field whose constructor accepts another type than the one that it stores."""

    annotation: object


class _Unquoted(str):
    """Text that a signature prints as it is."""

    def __repr__(self) -> str:
        return str(self)


_REQUIRED = _Unquoted("<required>")
"""Stands as the default of a required argument after an optional one, which Python's signatures cannot express."""


def _is_alternative_spelling(annotation: object) -> bool:
    """Whether it is the table of a model file, or a protocol for the objects of NumPy or SciPy."""
    is_table = get_origin(annotation) is Mapping and get_args(annotation)[1] in (Any, object)
    return is_table or getattr(annotation, "_is_protocol", False)


def type_name(annotation: object) -> str:
    """The type as users would write it: without modules, validators and alternative spellings."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return type_name(arguments[0])
    if origin in (Union, UnionType):
        names = [type_name(member) for member in arguments if not _is_alternative_spelling(member)]
        return " | ".join(dict.fromkeys(names))
    if origin is Callable:
        return "Callable"
    if origin is not None:
        return f"{origin.__name__}[{', '.join(map(type_name, arguments))}]"
    if annotation is NoneType:
        return "None"
    return "..." if annotation is Ellipsis else getattr(annotation, "__name__", str(annotation))


def _annotation(field: FieldInfo) -> object:
    accepted = next((mark.annotation for mark in field.metadata if isinstance(mark, Accepts)), field.annotation)
    return accepted if accepted in (bool, int, float, str) else _Unquoted(type_name(accepted))


def signature_of(fields: Mapping[str, FieldInfo]) -> Signature:
    """The fields in their order, with the keyword-only ones last."""
    parameters: list[Parameter] = []
    follows_optional = False
    for name, field in sorted(fields.items(), key=lambda item: bool(item[1].kw_only)):
        if not field.is_required():
            default = field.get_default(call_default_factory=True)
            follows_optional = True
        else:
            default = _REQUIRED if follows_optional and not field.kw_only else Parameter.empty
        kind = Parameter.KEYWORD_ONLY if field.kw_only else Parameter.POSITIONAL_OR_KEYWORD
        parameters.append(Parameter(name, kind, default=default, annotation=_annotation(field)))
    return Signature(parameters)
