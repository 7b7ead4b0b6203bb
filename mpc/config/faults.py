"""Faults as (place, message), and pydantic's errors put in those terms."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, ValidationError

from mpc.config.section import suggestion

Location = tuple[str | int, ...]

_REMEDIES = {
    "missing": "this key is missing; add it",
    "model_type": "give a mapping here, as `key: value` lines or {key: value}",
    "dict_type": "give a mapping here, as `key: value` lines or {key: value}",
    "tuple_type": "give a list here, as `- item` lines or [item, item]",
    "list_type": "give a list here, as `- item` lines or [item, item]",
    "too_short": "this is empty; give at least one entry",
    "int_parsing": "give a whole number",
    "bool_parsing": "give true or false",
    "bool_type": "give true or false",
    "path_type": "give the path of one file",
    "string_type": "give one name here",
}


class Fault(NamedTuple):
    location: Location
    message: str


def unknown_names(
    section: Location, names: Iterable[str], known: Collection[str], what: str = "signal for here"
) -> Iterator[Fault]:
    for name in sorted(set(names).difference(known)):
        yield Fault((*section, name), f"this is no {what}; {suggestion(name, known)}")


def schema_faults(
    error: ValidationError, schema: type[BaseModel], under: Location = ()
) -> Iterator[Fault]:
    errors = error.errors(include_url=False, include_input=False)
    for detail in errors:
        location = detail["loc"]
        if detail["type"] == "too_short" and any(
            other["loc"][: len(location)] == location for other in errors if other is not detail
        ):
            continue  # Empty only because its entries are faulty.
        if detail["type"] == "extra_forbidden":
            known = _keys_at(schema, location[:-1])
            message = f"unknown key; {suggestion(str(location[-1]), known)}"
        elif detail["type"] == "value_error":
            message = str(detail["ctx"]["error"])
        else:
            message = _REMEDIES.get(
                detail["type"], detail["msg"].replace("Input should be", "give")
            )
        yield Fault((*under, *location), message)


def _keys_at(schema: type[BaseModel], location: Sequence[str | int]) -> list[str]:
    """The keys of the section at `location`."""
    fields = {field.alias or name: field for name, field in schema.model_fields.items()}
    if not location:
        return list(fields)
    section, depth = _section_in(fields[str(location[0])].annotation)
    return _keys_at(section, location[1 + depth :]) if section else []


def _section_in(annotation: Any) -> tuple[type[BaseModel] | None, int]:
    """The section inside an annotation, and how many list or dict levels down it is."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation, 0
    is_container = getattr(annotation, "__origin__", None) in (dict, list, tuple)
    for argument in get_args(annotation):
        section, depth = _section_in(argument)
        if section:
            return section, depth + is_container
    return None, 0
