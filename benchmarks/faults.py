"""The fault campaign's table, as docs/faults.md shows it."""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.support.fault_campaign import PLANTS, campaign


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--period", type=float, default=2.0, help="in seconds")
    arguments = parser.parse_args()
    results = []
    for plant in PLANTS:
        with tempfile.TemporaryDirectory() as folder:
            results += campaign(plant, Path(folder), arguments.seed, arguments.period)
    print("| fault | shown by | periods until control is back | bad writes | rows lost |")
    print("| --- | --- | ---: | ---: | ---: |")
    for fault, sign, _, periods, offences, lost_rows in results:
        shown = f"`{sign}`" if sign else ""
        print(f"| {fault} | {shown} | {periods:.1f} | {len(offences)} | {lost_rows} |")
    return int(any(r.offences or r.lost_rows or r.periods > 3 for r in results))


if __name__ == "__main__":
    sys.exit(main())
