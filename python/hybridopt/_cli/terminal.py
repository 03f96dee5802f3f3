"""Standard output and error: tables, JSON and warnings, on terminals and pipes of any kind."""

import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hybridopt._cli.report import Grid, Report

_ROWS_SHOWN = 40


def tolerate_any_encoding() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def printable(text: str) -> str:
    """Names come from files, and must not break a line or steer the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def tell(message: str) -> None:
    with suppress(OSError):
        print(f"hybridopt: {printable(message)}", file=sys.stderr)


def warn(message: object, *_: object) -> None:
    tell(f"warning: {message}")


@contextmanager
def brief_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = warn  # type: ignore[assignment]
        yield


def flush() -> None:
    try:
        print(end="", flush=True)
    except OSError:
        # Or the interpreter would try again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


@contextmanager
def output_aside(needed: bool) -> Iterator[None]:
    """Send what a user's function prints to standard error, also from C and from workers."""
    if not needed:
        yield
        return
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush_buffers()
        os.dup2(kept, 1)
        os.close(kept)


def _flush_buffers() -> None:
    """Or what they hold back would come out at the exit, behind the JSON."""
    import ctypes

    with suppress(OSError, AttributeError):
        sys.stdout.flush()
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


def show(report: "Report", as_json: bool, brief: bool) -> None:
    """A long table is cut short on a terminal, and if it is `brief` because a file has it all."""
    if as_json:
        print(report.json())
        return
    most = _ROWS_SHOWN if report.may_be_cut and (brief or sys.stdout.isatty()) else None
    blocks = (block if isinstance(block, str) else _table(block, most) for block in report.blocks())
    print("\n\n".join(filter(None, blocks)))


def _table(grid: "Grid", most: int | None) -> str:
    from rich.cells import cell_len

    if not grid.rows:
        return ""
    rows = [[printable(cell) for cell in row] for row in (grid.titles, *grid.rows[:most]) if row]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    if grid.titles:
        rows.insert(1, ["-" * width * bool(t) for t, width in zip(rows[0], widths, strict=True)])

    def line(row: Sequence[str]) -> str:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = zip(row, gaps, grid.sides, strict=True)
        return "  ".join(gap + c if side == ">" else c + gap for c, gap, side in cells).rstrip()

    lines = list(map(line, rows))
    if most and len(grid.rows) > most:
        lines.append(f"and {len(grid.rows) - most:,} more rows, which --out and --json give")
    return "\n".join(lines)
