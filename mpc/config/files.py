"""The tables that a config refers to, and which must travel with it."""

from pathlib import Path

from mpc.config.section import written_path
from mpc.inputs.document import Document

_SECTIONS_WITH_FILES = ("series", "forecast")


def table_files(document: Document) -> dict[str, Path]:
    """By dotted key, each path as it is written: relative to the config's folder, or absolute."""
    return {
        f"{name}.file": written_path(section["file"])
        for name in _SECTIONS_WITH_FILES
        if isinstance(section := document.data.get(name), dict)
        and isinstance(section.get("file"), str)
    }
