"""Time and memory of reading tables and YAML, at one size and at ten times that size.

`--rows 2630000` makes the larger tables five years of one-minute data.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from mpc.inputs.document import read_document
from mpc.inputs.tables import TableOptions, read_table

TAGS = [f"FT{number}.PV" for number in range(20)]
ZONE = "Europe/Berlin"
COLUMNS_USED = 3
MAX_GROWTH = 15


def stamps(count: int) -> Iterator[datetime]:
    start, zone = datetime(2020, 1, 13, tzinfo=UTC), ZoneInfo(ZONE)
    return ((start + timedelta(minutes=minute)).astimezone(zone) for minute in range(count))


def readings(bad_share: float = 0.0) -> list[list[str]]:
    """Rows to cycle through."""
    random = np.random.default_rng(0)
    return [
        ["Bad" if random.random() < bad_share else f"{random.uniform(0, 500):.4f}" for _ in TAGS]
        for _ in range(4999)
    ]


def write_numeric(path: Path, rows: int) -> None:
    lines = [",".join(row) for row in readings()]
    with path.open("w") as file:
        print("time", *TAGS, sep=",", file=file)
        file.writelines(f"{row / 1440},{lines[row % len(lines)]}\n" for row in range(rows))


def write_historian(path: Path, rows: int) -> None:
    lines = ["\t".join(row) for row in readings(bad_share=1 / 3)]
    with path.open("w") as file:
        print("Time", *TAGS, sep="\t", file=file)
        for row, stamp in enumerate(stamps(rows)):
            file.write(f"{stamp:%d-%m-%y %H:%M}\t{lines[row % len(lines)]}\n")


def write_wincc(path: Path, rows: int) -> None:
    values = readings()
    with path.open("w") as file:
        file.write('"VarName";"TimeString";"VarValue";"Validity"\n')
        for row, stamp in enumerate(stamps(rows // len(TAGS))):
            when = f"{stamp:%d.%m.%Y %H:%M:%S}"
            for tag, value in zip(TAGS, values[row % len(values)], strict=True):
                file.write(f'"{tag}";"{when}";{value.replace(".", ",")};1\n')


def write_workbook(path: Path, rows: int) -> None:
    from openpyxl import Workbook

    book, values = Workbook(write_only=True), readings()
    sheet = book.create_sheet()
    sheet.append(["Time", *TAGS])
    for row, stamp in enumerate(stamps(rows)):
        sheet.append([stamp.replace(tzinfo=None), *map(float, values[row % len(values)])])
    book.save(path)


def write_config(path: Path, tanks: int) -> None:
    tank = "{volume: 1, water_in: 1, substrate_in: 2, initial: {substrate: 1, biomass: 1}}"
    path.write_text("tanks:\n" + "".join(f"  t{number}: {tank}\n" for number in range(tanks)))


def memory_mb(field: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.split(f"{field}:")[1].split()[0]) / 1000


def measure(path: Path) -> tuple[float, float]:
    """Processor seconds, and the peak memory added in MB. Call it in a fresh process."""
    options = TableOptions(timezone=ZONE)
    before, start = memory_mb("VmRSS"), time.process_time()
    if path.suffix == ".yaml":
        read_document(path)
    else:
        table = read_table(path, options)
        for tag in TAGS[:COLUMNS_USED]:
            table.column(tag)
    return time.process_time() - start, memory_mb("VmHWM") - before


def compare(name: str, write: Callable[[Path, int], None], size: int) -> bool:
    results = []
    for count in (size // 10, size):
        spawn = multiprocessing.get_context("spawn")
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, spawn) as process:
            path = Path(folder) / name
            write(path, count)
            results.append(process.submit(measure, path).result())
            file_mb = path.stat().st_size / 1e6
    (seconds, megabytes), growth = results[1], np.divide(results[1], results[0])
    print(
        f"| {name} | {size:,} | {file_mb:.1f} | {seconds:.2f} | {megabytes:.0f} "
        f"| {growth[0]:.1f} | {growth[1]:.1f} |",
        flush=True,
    )
    return bool(growth.max() <= MAX_GROWTH)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=500_000, help="rows of the larger tables")
    rows = parser.parse_args().rows
    print("| file | rows | MB | seconds | memory, MB | time ratio | memory ratio |")
    print("| --- " * 7 + "|")
    linear = [
        compare("numeric.csv", write_numeric, rows),
        compare("historian.tsv", write_historian, rows),
        compare("wincc.csv", write_wincc, rows),
        compare("workbook.xlsx", write_workbook, rows // 100),
        compare("config.yaml", write_config, 20_000),
    ]
    if not all(linear):
        raise SystemExit(f"ten times the rows cost more than {MAX_GROWTH} times as much")


if __name__ == "__main__":
    main()
