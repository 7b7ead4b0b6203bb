"""Installed outside the checkout, the command works with no arguments.

Only the package is installed afresh; its dependencies are this environment's.
"""

import os
import subprocess
import sys

import pytest

from tests.support.results import ROOT, strict_json
from tests.support.tools import tool


def pip(*arguments):
    quick = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", *map(str, arguments), *quick], check=True)


def wheel(folder):
    pip("wheel", ROOT, "--wheel-dir", folder)
    return next(folder.glob("*.whl"))


def git_url(_):
    tool("git")
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_simulate_works_when_installed(tmp_path, source):
    site = tmp_path / "site"
    pip("install", source(tmp_path), "--target", site)
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
    where = (
        "import plant_sim, mpc.config.examples as e; "
        "print(plant_sim.__file__, e.example_path('four-tanks'), sep='\\n')"
    )
    paths = subprocess.check_output([sys.executable, "-c", where], **outside).splitlines()
    assert [path.startswith(str(site)) for path in paths] == [True, True]

    printed = subprocess.check_output([site / "bin" / "gradostat", "simulate"], **outside)
    assert "out/report.html" in printed
    summary = strict_json((tmp_path / "out" / "summary.json").read_text())
    assert summary["failed_steps"] == 0
    assert summary["biogas"] >= 1138.9
    assert "<svg" in (tmp_path / "out" / "report.html").read_text()
