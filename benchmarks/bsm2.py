"""Time and peak memory of two weeks on the BSM2 sludge, report included, as a whole process."""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.plants import CASES

MOST_SECONDS, MOST_MEGABYTES = 60, 500


def main() -> None:
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mpc.cli", "simulate", str(CASES / "bsm2-digesters.yaml")]
        started = time.perf_counter()
        done = subprocess.run(
            [*command, "--steps", "336", "--out", folder, "--json"], stdout=subprocess.PIPE
        )
        seconds = time.perf_counter() - started
        if done.returncode:
            sys.exit(done.returncode)
        report = Path(folder, "report.html").stat().st_size
    summary = json.loads(done.stdout)
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * bytes_per_unit / 1e6
    print(f"steps        {summary['steps']}, of which {summary['failed_steps']} failed")
    print(f"biogas       {summary['biogas']:,.0f} m3, baseline {summary['baseline_biogas']:,.0f}")
    print(f"time         {seconds:.1f} s (target: under {MOST_SECONDS})")
    print(f"peak memory  {megabytes:.0f} MB (target: under {MOST_MEGABYTES})")
    print(f"report       {report / 1e3:.0f} kB")
    sys.exit(seconds >= MOST_SECONDS or megabytes >= MOST_MEGABYTES or summary["failed_steps"] > 0)


if __name__ == "__main__":
    main()
