"""Time and peak memory of a long simulation, report included, as a whole process.

python -m benchmarks.whole_runs three-digesters    four weeks of the bundled example
python -m benchmarks.whole_runs bsm2               two weeks of the BSM2 sludge
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.plants import CASES
from mpc.config.examples import example_path

MOST_MEGABYTES = 500
# The config, the steps, and the most seconds.
RUNS = {
    "three-digesters": (example_path("three-digesters"), 672, 300),
    "bsm2": (CASES / "bsm2-digesters.yaml", 336, 60),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("run", choices=RUNS)
    config, steps, most_seconds = RUNS[parser.parse_args().run]
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mpc.cli", "simulate", str(config), "--steps", str(steps)]
        started = time.perf_counter()
        done = subprocess.run([*command, "--out", folder, "--json"], stdout=subprocess.PIPE)
        seconds = time.perf_counter() - started
        if done.returncode:
            sys.exit(done.returncode)
        report = Path(folder, "report.html").stat().st_size
    summary, usage = json.loads(done.stdout), resource.getrusage(resource.RUSAGE_CHILDREN)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(f"steps        {summary['steps']}, of which {summary['failed_steps']} failed")
    for key in (key for key in ("biogas", "revenue", "flared") if key in summary):
        print(f"{key:12} {summary[key]:,.0f}, baseline {summary[f'baseline_{key}']:,.0f}")
    print(f"time         {seconds:.1f} s (target: under {most_seconds})")
    print(f"processor    {usage.ru_utime + usage.ru_stime:.1f} s")
    print(f"peak memory  {megabytes:.0f} MB (target: under {MOST_MEGABYTES})")
    print(f"report       {report / 1e3:.0f} kB")
    sys.exit(seconds >= most_seconds or megabytes >= MOST_MEGABYTES or summary["failed_steps"] > 0)


if __name__ == "__main__":
    main()
