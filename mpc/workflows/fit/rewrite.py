"""Change some values of a YAML file, and leave its comments and layout as they are."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import yaml

from mpc.config.faults import Location

New = str | list[str]
Changes = Mapping[Location, New]


def rewritten(text: str, data: dict[str, Any], changes: Changes) -> str:
    """`text`, whose content is `data`, with a new text at each location.

    An edit that does not read back as intended, as with a value that an alias repeats elsewhere,
    gives way to writing the data out afresh, without comments.
    """
    with suppress(yaml.YAMLError, LookupError, TypeError, AttributeError):
        edited = text if text.endswith("\n") else text + "\n"
        for location, value in changes.items():
            edited = _edited(edited, location, value)
        if yaml.load(edited, yaml.BaseLoader) == _changed(
            yaml.load(text, yaml.BaseLoader), changes
        ):
            return edited
    return yaml.safe_dump(_changed(data, changes), sort_keys=False, allow_unicode=True)


def _changed(data: dict[str, Any], changes: Changes) -> dict[str, Any]:
    # Through JSON, so that what aliases shared comes apart.
    copy: dict[str, Any] = json.loads(json.dumps(data))
    for (*path, last), value in changes.items():
        node: Any = copy
        for key in path:
            if isinstance(node, dict) and not isinstance(node.get(key), dict | list):
                node[key] = {}
            node = node[key]
        node[last] = value
    return copy


def _edited(text: str, location: Location, value: New) -> str:
    node: Any = yaml.compose(text, yaml.BaseLoader)
    for depth, key in enumerate(location):
        if isinstance(node, yaml.ScalarNode):
            return _replaced(text, node, _flow(location[depth:], value))
        if isinstance(node, yaml.SequenceNode):
            node = node.value[key]
            continue
        children = {name.value: child for name, child in node.value}
        if key not in children:
            return _added(text, node, f"{key}: {_flow(location[depth + 1 :], value)}", depth == 0)
        node = children[key]
    return _replaced(text, node, _flow((), value))


def _flow(keys: Location, value: New) -> str:
    if keys:
        return f"{{{keys[0]}: {_flow(keys[1:], value)}}}"
    plain = isinstance(value, str) and all(
        character.isalnum() or character in " ./_+-" for character in value
    )
    return str(value) if plain else json.dumps(value, ensure_ascii=False)


def _replaced(text: str, node: yaml.Node, new: str) -> str:
    start, end = node.start_mark.index, node.end_mark.index
    while isinstance(node, yaml.MappingNode) and not node.flow_style:
        node = node.value[-1][1]  # A block's own end lies past the next key's indent.
        end = node.end_mark.index
    return text[:start] + " " * (start == end) + new + text[end:]


def _added(text: str, mapping: yaml.MappingNode, entry: str, at_the_top: bool) -> str:
    if mapping.flow_style:
        at = mapping.value[-1][1].end_mark.index if mapping.value else mapping.end_mark.index - 1
        return text[:at] + ", " * bool(mapping.value) + entry + text[at:]
    first = mapping.value[0][0].start_mark
    if at_the_top:
        return f"{text}{' ' * first.column}{entry}\n"
    return f"{text[: first.index]}{entry}\n{' ' * first.column}{text[first.index :]}"
