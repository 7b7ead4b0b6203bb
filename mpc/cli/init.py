"""`gradostat init`."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from mpc.cli import common
from mpc.errors import InputError

_STARTER = "starter"
_DEFAULT_NAME = "plant.yaml"


def init(
    path: Annotated[
        Path,
        typer.Argument(metavar="[PATH]", help="The config to write, or a folder to write it in."),
    ] = Path(_DEFAULT_NAME),
    example: Annotated[
        str, typer.Option(metavar="NAME", help="A bundled example to copy, with its series.")
    ] = _STARTER,
    list_examples: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print the config's JSON Schema, for an editor.")
    ] = False,
    as_json: common.JsonOption = False,
) -> None:
    """Write the config of a small works, to make your own. Nothing is overwritten."""
    from mpc.config.examples import copy_example, example_descriptions

    if schema:
        from mpc.config.json_schema import SCHEMA_PATH

        text = SCHEMA_PATH.read_text(encoding="utf-8")
        if as_json:
            common.print_json(json.loads(text))
        else:
            print(text, end="")
        return
    if list_examples:
        if as_json:
            common.print_json({"examples": example_descriptions()})
        else:
            common.print_facts(example_descriptions().items())
        return
    try:
        if path.is_dir() or (not path.suffix and not path.exists()):
            path /= _DEFAULT_NAME
        written = copy_example(example, path)
    except OSError as error:
        raise InputError(f"{path}: cannot write ({error.strerror}); give another PATH") from None
    if as_json:
        common.print_json({"config": str(path), "files": [str(file) for file in written]})
        return
    print(common.printable(f"Wrote {', '.join(map(str, written))}."))
    print(common.printable(f"Next: gradostat {_first_command(path, written)}"))


def _first_command(path: Path, written: list[Path]) -> str:
    from mpc.config.files import table_files
    from mpc.inputs.document import read_document

    document, config = read_document(path), shlex.quote(str(path))
    sections = document.data
    if "log" in sections:
        named = {path, *(path.parent / file for file in table_files(document).values())}
        logs = shlex.join(str(file) for file in written if file not in named)
        return f"fit {config} {logs or 'DATA'}"
    if "design" in sections:
        return f"design {config}" + " --trajectory" * ("control" in sections)
    return f"{'simulate' if 'control' in sections else 'steady'} {config}"
