"""Rows of an xlsx sheet, as text that can be read in one way only."""

import io
import re
import zipfile
import zlib
from datetime import date, time, timedelta
from itertools import islice
from typing import IO, Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mpc.inputs.tables.dates import kind_of
from mpc.inputs.tables.source import BLOCK_ROWS, Blocks, Source

MAX_UNPACKED_BYTES = 2_000_000_000
MAX_PACKING_RATIO = 100
MAX_SHEET_CELLS = 60_000_000

_SMALL_BYTES = 20_000_000
_FILLED_CELL = re.compile(rb"""\sr=["']([A-Za-z]{1,9})(\d{1,12})["'][^>/]{0,200}>""")
_DAMAGED = (
    CalamineError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)


def read_workbook(source: Source, content: bytes) -> Blocks:
    try:
        _check_size(source, content)
        sheet = _choose_sheet(source, CalamineWorkbook.from_filelike(io.BytesIO(content)))
    except _DAMAGED as error:
        raise source.error(
            f"cannot be read as a workbook ({error}); save it again as xlsx or CSV"
        ) from None
    rows, done = _rows(sheet), 0
    while block := [list(map(_text, row)) for row in islice(rows, BLOCK_ROWS)]:
        yield np.arange(done + 1, done + 1 + len(block)), block
        done += len(block)


def _check_size(source: Source, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise source.error("this archive is not an xlsx workbook; save it as xlsx or CSV")
        unpacked = sum(part.file_size for part in archive.infolist())
        limit = min(MAX_UNPACKED_BYTES, max(_SMALL_BYTES, MAX_PACKING_RATIO * len(content)))
        if unpacked > limit:
            raise source.error(
                f"unpacks to {unpacked // 10**6:,} MB, over the limit of {limit // 10**6:,} MB "
                "for a workbook of this size; save the sheet as CSV"
            )
        for part in archive.infolist():
            with archive.open(part) as stream:
                source.check_size(*_extent(stream), MAX_SHEET_CELLS)


def _extent(stream: IO[bytes]) -> tuple[int, int]:
    """The last row and column in use: a sheet is loaded whole, however few cells are filled."""
    rows, columns, tail = 0, 0, b""
    while chunk := stream.read(1 << 20):
        cells = _FILLED_CELL.findall(tail + chunk)
        tail = chunk[-256:]
        rows = max([rows, *map(int, {row for _, row in cells})])
        for letters in {column.upper() for column, _ in cells}:
            digits = (letter - ord("A") + 1 for letter in reversed(letters))
            columns = max(columns, sum(digit * 26**place for place, digit in enumerate(digits)))
    return rows, columns


def _choose_sheet(source: Source, workbook: Any) -> Any:
    wanted, key = source.options.sheet, source.key("sheet")
    about = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in about]
    if wanted is not None:
        numbered = {str(number): name for number, name in enumerate(names, 1)}
        name = (numbered | {name.strip().casefold(): name for name in names}).get(wanted.casefold())
        if name is None:
            raise source.error(f"has no sheet {wanted!r}; set {key} to one of {', '.join(names)}")
        return workbook.get_sheet_by_name(name)
    visible = [sheet.name for sheet in about if sheet.visible == SheetVisibleEnum.Visible]
    if len(visible) > 1:
        visible = [name for name in visible if _holds_table(workbook.get_sheet_by_name(name))]
    if len(visible) != 1:
        raise source.error(
            f"has {len(visible)} sheets that hold a table; set {key} to one of {', '.join(names)}"
        )
    return workbook.get_sheet_by_name(visible[0])


def _holds_table(sheet: Any) -> bool:
    return any(
        sum(kind_of(_text(cell)) not in ("text", "empty") for cell in row) >= 2
        for row in islice(_rows(sheet), 200)
    )


def _rows(sheet: Any) -> Any:
    # The library's iterator fails on an empty sheet.
    return iter(()) if sheet.start is None else sheet.iter_rows()


def _text(cell: object) -> str:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        # An exponent shows that the point in 1.234 is not a thousands separator.
        text = repr(cell)
        return text if "e" in text else text + "e0"
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell).replace("\n", " ")
