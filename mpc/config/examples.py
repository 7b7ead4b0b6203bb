"""The bundled example configs."""

from pathlib import Path

from mpc.config.section import suggestion
from mpc.errors import InputError

DEFAULT_EXAMPLE = "four-tanks"


def example_paths() -> dict[str, Path]:
    """By name. A wheel holds them inside the package, a checkout beside it."""
    package = Path(__file__).parents[1]
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def example_path(name: str) -> Path:
    paths = example_paths()
    if name not in paths:
        raise InputError(f"there is no example {name!r}; {suggestion(name, paths)}")
    return paths[name]
