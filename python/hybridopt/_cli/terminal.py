"""Standard output and error: tables, JSON and warnings, on terminals and pipes of any kind."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from hybridopt._tables.text import aligned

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
        # The pipe is closed. Without this, Python would flush again at exit and print an error.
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
    """Those of Python and of C, whose contents would otherwise come out after the JSON."""
    import ctypes

    with suppress(OSError, AttributeError):
        sys.stdout.flush()
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


def show(blocks: Callable[[int | None], Sequence[str]], brief: bool) -> None:
    """A long table is cut short on a terminal, and if it is `brief` because a file has it all."""
    most = _ROWS_SHOWN if brief or sys.stdout.isatty() else None
    text = "\n\n".join(filter(None, blocks(most)))
    print("\n".join(map(printable, text.split("\n"))))


def grid(titles: Sequence[str], rows: Sequence[Sequence[Any]], sides: str, most: int | None) -> str:
    """At most `most` rows in columns, each of which has a "<" or ">" in `sides`."""
    from rich.cells import cell_len

    if not rows:
        return ""
    shown = [[printable(str(cell)) for cell in row] for row in (titles, *rows[:most]) if row]
    cells = aligned(shown, sides, cell_len)
    if titles:
        fills = ["-" if title else " " for title in titles]
        cells.insert(1, [fill * cell_len(cell) for fill, cell in zip(fills, cells[0], strict=True)])
    lines = ["  ".join(row).rstrip() for row in cells]
    if most and len(rows) > most:
        lines.append(f"and {len(rows) - most:,} more rows, which --out and --json give")
    return "\n".join(lines)


def facts(**items: object) -> str:
    """Lines of a name and a value; those that are None are left out."""
    rows = [(name.replace("_", " "), v) for name, v in items.items() if v is not None]
    return grid((), rows, "<<", None)
