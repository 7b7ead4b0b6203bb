"""A config with some of its values changed, and validated again."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

from mpc.config.load import Config, build_config
from mpc.errors import InputError
from mpc.inputs.document import Document


def with_values(config: Config, changes: Mapping[str, Any]) -> Config:
    """`changes` maps dotted keys, such as `control.horizon`, to values as YAML would give them."""
    rereads = any(key.split(".")[0] == "series" for key in changes)
    document = edited(config.document, changes)
    return build_config(config.path, document, None if rereads else config.table)


def edited(document: Document, changes: Mapping[str, Any]) -> Document:
    data = deepcopy(document.data)
    for key, value in changes.items():
        _set(data, key, value, key)
    return replace(document, data=data)


def _set(node: Any, path: str, value: Any, key: str) -> None:
    part: Any
    if isinstance(node, list):
        part, _, rest = path.partition(".")
        if not (part.isdecimal() and int(part) < len(node)):
            raise InputError(f"{key}: this is a list; give a position from 0 to {len(node) - 1}")
        part = int(part)
    elif isinstance(node, dict):
        # A name may itself hold dots, as a signal's does.
        names = [name for name in node if f"{path}.".startswith(f"{name}.")]
        part = max(names, key=len, default=path.partition(".")[0])
        rest = path[len(part) + 1 :]
        node.setdefault(part, None)
    else:
        holder = key.removesuffix(f".{path}")
        raise InputError(f"{key}: {holder} is one value in the config; set {holder} as a whole")
    if not rest:
        node[part] = value
        return
    if node[part] is None:
        node[part] = {}
    _set(node[part], rest, value, key)
