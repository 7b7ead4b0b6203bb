"""The fault campaign's table, which docs/faults.md sums up."""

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
    print("| shown by | faults | most periods until control is back |")
    print("| --- | --- | ---: |")
    for sign in dict.fromkeys(result.sign for result in results):
        alike = [result for result in results if result.sign == sign]
        for group in ([r for r in alike if r.periods <= 1], *([r] for r in alike if r.periods > 1)):
            if group:
                faults, most = "; ".join(r.fault for r in group), max(r.periods for r in group)
                print(f"| {f'`{sign}`' if sign else ''} | {faults} | {most:.1f} |")
    offences = [f"{result.fault}: {offence}" for result in results for offence in result.offences]
    print(f"\n{len(offences)} bad writes, {sum(r.lost_rows for r in results)} rows lost")
    print(*offences, sep="\n")
    return int(any(r.offences or r.lost_rows or r.periods > 3 for r in results))


if __name__ == "__main__":
    sys.exit(main())
