"""`--out` and `--plot`: checked before the run, and written whole or not at all."""

import math
import os
import shutil
import uuid
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hybridopt._cli.errors import UsageError
from hybridopt._cli.report import Report
from hybridopt._plotting import save_figure
from hybridopt._tables.spreadsheet import write_csv

_SHEET_ROWS = 1 << 20


def check_outputs(arguments: Namespace) -> None:
    taken = [*(("the input", file) for file in arguments.files), ("the store", arguments.store)]
    for flag, suffixes in (("--out", arguments.formats), ("--plot", (".png", ".svg", ".pdf"))):
        if (path := getattr(arguments, flag[2:])) is None:
            continue
        target = Path(path).resolve()
        if _suffix(path) not in suffixes:
            raise UsageError(f"{flag} {path}: the name must end in one of {', '.join(suffixes)}")
        for role, other in taken:
            if other is not None and _is_same(target, Path(other).resolve()):
                raise UsageError(f"{flag} {path} would overwrite {role}; choose another name")
        if not target.parent.is_dir():
            raise UsageError(f"{flag} {path}: there is no folder {Path(path).parent}")
        locked = target.exists() and not (target.is_file() and os.access(target, os.W_OK))
        if locked or not os.access(target.parent, os.W_OK):
            raise UsageError(f"{flag} {path} cannot be written")
    if arguments.plot is not None and find_spec("matplotlib") is None:
        raise UsageError("--plot needs matplotlib: pip install matplotlib")


def _suffix(path: str) -> str:
    return Path(path).suffix.lower()


def _is_same(first: Path, second: Path) -> bool:
    return first == second or (first.exists() and second.exists() and first.samefile(second))


def write_outputs(arguments: Namespace, report: Report) -> None:
    if arguments.out is not None:
        own = {".json": _write_json, ".csv": _write_csv, ".xlsx": _write_workbook}
        suffix = _suffix(arguments.out)
        _replace(arguments.out, report.writers.get(suffix) or partial(own[suffix], report))
    if arguments.plot is not None:
        assert report.draw
        _replace(arguments.plot, partial(save_figure, report.draw, dpi=150))


def _replace(path: str, write: Callable[[str], object]) -> None:
    target = Path(path).resolve()
    # Not by tempfile, whose files and folders are for their owner alone, also once moved.
    draft = target.with_name(f".hybridopt-{uuid.uuid4().hex[:12]}{_suffix(path)}")
    try:
        draft.touch(exist_ok=False)
        try:
            if target.exists():
                shutil.copymode(target, draft)
            write(str(draft))
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise UsageError(f"{path} was not written: {error.strerror or error}") from error


def _write_json(report: Report, path: str) -> None:
    Path(path).write_text(report.json() + "\n", "ascii")


def _rows(report: Report) -> list[list[Any]]:
    """Distinct titles, though a parameter be named like another column; then rows, NaN as None."""
    assert report.table
    table, titles = report.table(), list[str]()
    for title in table.columns:
        while title in titles:
            title += "_"
        titles.append(title)
    return [titles, *([None if _is_nan(cell) else cell for cell in row] for row in table.rows)]


def _is_nan(cell: object) -> bool:
    return isinstance(cell, float) and math.isnan(cell)


def _write_csv(report: Report, path: str) -> None:
    rows = _rows(report)
    is_ascii = all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    # Without a byte order mark, Excel takes UTF-8 for a code page.
    encoding = "ascii" if is_ascii else "utf-8-sig"
    with open(path, "w", encoding=encoding, errors="backslashreplace", newline="") as file:
        write_csv(file, rows)


def _write_workbook(report: Report, path: str) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell

    rows = _rows(report)
    if len(rows) > _SHEET_ROWS:
        raise UsageError(f"a workbook holds {_SHEET_ROWS:,} rows, too few for these; use .csv")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("results")

    def cell(value: Any) -> Any:
        if isinstance(value, float) and math.isinf(value):
            return str(value)
        if not isinstance(value, str):
            return value
        text = Cell(sheet, 1, 1, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"  # otherwise a text that begins with = would be a formula
        return text

    for row in rows:
        sheet.append(list(map(cell, row)))
    book.save(path)
