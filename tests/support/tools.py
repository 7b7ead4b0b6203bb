"""Programs that some tests need, and that a developer's machine may lack."""

import os
import shutil

import pytest


def tool(*names):
    """The path of the first of these on PATH. Without one the test skips, or in CI fails."""
    for name in names:
        if path := shutil.which(name):
            return path
    verdict = pytest.fail if os.environ.get("CI") else pytest.skip
    raise verdict.Exception(f"{names[0]} is not installed")
