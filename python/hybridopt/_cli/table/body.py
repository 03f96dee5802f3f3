"""The rows below a header: which are data, which are skipped, and which are refused."""

import math
import re
import shlex
from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from hybridopt._cli.table.bulk import read_clean, runs_of
from hybridopt._cli.table.header import ALIGNED, CELLS, SPACES, Header, Source, titles_in
from hybridopt._cli.table.numbers import NumberColumn, are_plain, has_number, is_gap, is_number
from hybridopt._cli.table.request import Request, Row, TableError, quoted
from hybridopt._cli.table.words import COMMENT, footer_start, has_total, is_setting, name_key, tidy
from hybridopt._tables.text import counted
from hybridopt._types import FloatArray, IndexArray

_TAIL_ROWS = 40
_LINES_SHOWN = 5
_BLANK = " \t\n\xa0\0\x1a"
_RULE = _BLANK + "-=_+:|`~\u2500\u2501\u2550"
_NUMERIC_START = re.compile(r"\W{0,2}\d")


@dataclass(frozen=True)
class Measurements:
    """The usable rows. Row i is on `lines[i]`, and belongs to `groups[group_of[i]]`."""

    numbers: dict[str, FloatArray]
    lines: IndexArray
    groups: list[tuple[str, ...]]  # in order of appearance
    group_of: IndexArray
    titles: dict[str, str]  # how the file spells each wanted name
    all_titles: list[str]
    warnings: list[str]


class Body:
    def __init__(self, header: Header, request: Request) -> None:
        self.header, self.request, titles = header, request, header.titles
        self.place = {name: places[0] for name, places in header.places.items()}
        places = [self.place[name] for name in request.numbers]
        self.columns = {j: NumberColumn(titles[j], request.decimal) for j in places}
        self.label_places = [self.place[name] for name in request.labels + request.remarks]
        self.named = max(j for j, title in enumerate(titles) if title) + 1
        # A row may leave out remarks at its end, but no column that is wanted or holds numbers.
        self.wanted_width = max(self.place.values()) + 1
        numeric = [j for j in range(self.named) if _is_numeric(header.sample, j)]
        self.least_width = max([*self.place.values(), *numeric]) + 1
        # Where a row would be labelled as a total.
        self.side_places = sorted({0, min(1, len(titles) - 1)} - set(self.place.values()))
        # For `_read_bulk`. A column of numbers holds no such label, and is quicker to read as such.
        self.other_dtypes = {j: "f8" if j in numeric else "O" for j in self.side_places}
        self.other_dtypes |= dict.fromkeys(self.label_places, "O")
        self.lines, self.group_of = array("q"), array("q")
        self.commented, self.like_totals = array("q"), array("q")  # positions in those two
        self.groups: dict[tuple[str, ...], int] = {}
        self.spellings: dict[tuple[str, ...], int] = {}
        self.skipped: dict[str, array[int]] = {}
        self.tail: deque[Row] = deque()  # held back, in case they are a footer
        self.text_line = 0  # of text below the numbers, which must be the table's end

    def skip(self, line: int, reason: str) -> None:
        self.skipped.setdefault(reason, array("q")).append(line)

    def read(self, source: Source) -> Measurements:
        for row in source.rows(self.header.separator, self.header.body, self._read_bulk):
            if any(row[1]):
                self.tail.append(row)
            if len(self.tail) > _TAIL_ROWS:
                self._read_row(*self.tail.popleft())
        for row in self._without_footer(list(self.tail)):
            self._read_row(*row)
        return self._table()

    def _read_bulk(self, lines: list[str], before: int) -> int:
        """If they are all plain data, read the lines but the last few, which may be a footer."""
        mark = "," if any(column.dtype(",") != "i8" for column in self.columns.values()) else "."
        dtypes = self.other_dtypes | {j: column.dtype(mark) for j, column in self.columns.items()}
        texts = [j for j, dtype in self.other_dtypes.items() if dtype == "O"]
        if (count := len(lines) - _TAIL_ROWS) < 1 or self.columns.keys() & texts:
            return 0
        cells = read_clean(lines, self.header, dtypes, mark)
        if not cells or not all(are_plain(cells[j]) for j in self.columns):
            return 0
        starts, runs = runs_of({j: cells[j][:count] for j in texts}, mark)
        has_comment = any(map(COMMENT.match, runs.get(0, ())))
        if has_comment or any(has_total(runs.get(j, ())) for j in self.side_places):
            return 0
        while self.tail:
            self._read_row(*self.tail.popleft())
        if self.text_line:
            return 0
        for j, column in self.columns.items():
            column.extend(cells[j][:count], mark)
        labels = list(zip(*(runs[j] for j in self.label_places), strict=True)) or [()] * len(starts)
        groups = np.fromiter(map(self._group, labels), np.int64)
        self.group_of.frombytes(groups.repeat(np.diff(starts, append=count)).tobytes())
        self.lines.frombytes(np.arange(before + 1, before + 1 + count, dtype=np.int64).tobytes())
        return count

    def _without_footer(self, tail: list[Row]) -> list[Row]:
        numeric = [row for row in tail if has_number(row[1], self.columns)]
        footer = dict(numeric[footer_start([cells[: self.named] for _, cells in numeric]) :])
        for line in footer:
            self.skip(line, "with a total or another summary")
        return [row for row in tail if row[0] not in footer]

    def _read_row(self, line: int, cells: list[str]) -> None:
        is_comment = COMMENT.match(cells[0]) and not is_gap(cells[0])
        is_full = len(cells) == len(self.header.titles)
        # A full row may be data all the same, in a table whose samples are named #1, #2 and so on.
        if is_comment and not (is_full and all(is_number(cells[j]) for j in self.columns)):
            self._pass_comment(line, cells)
            return
        if self.text_line and 0 in self.columns and is_setting(cells):
            self.skip(line, "of text")
            return
        if not is_full and not (cells := self._fitted(line, cells)):
            return
        values = [column.read(cells[j], line) for j, column in self.columns.items()]
        if self.request.missing:
            pairs = zip(values, self.columns, strict=True)
            values = [math.nan if self._is_missing(cells[j]) else v for v, j in pairs]
        labels = tuple([cells[j] for j in self.label_places])
        group = self._group(labels) if self._are_usable(line, cells, values) else -1
        if is_comment:
            self.commented.append(len(self.lines))
        if self.side_places and has_total([cells[j] for j in self.side_places]):
            self.like_totals.append(len(self.lines))
        # Rows of no group stay until the end, as the columns count on their positions.
        self.lines.append(line)
        self.group_of.append(group)
        for value, column in zip(values, self.columns.values(), strict=True):
            column.values.append(value)

    def _is_missing(self, cell: str) -> bool:
        return cell.strip() in self.request.missing

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        """A row of another width than the header, at that width; empty if it is not data."""
        width, separator = len(self.header.titles), self.header.separator
        padded = (cells + [""] * width)[:width]
        if separator == CELLS:
            return padded
        if separator in (SPACES, ALIGNED):
            numbers = sum(map(is_number, cells))
            if not _NUMERIC_START.match(cells[0]) and numbers < len(self.columns):
                self._pass_text(line, cells)
                return []
            advice = "write NA in gaps, and put quotes around text with spaces"
        elif len(cells) < width:
            if not self.wanted_width <= len(cells) < self.least_width:
                return padded
            advice = "leave the missing cell empty"
        else:
            # In a comma file, a number among the remarks may be the rest of 1,5 or of 1,234.
            spilled = separator == "," and any(map(is_number, cells[self.least_width : self.named]))
            if not spilled and not "".join(cells[self.named :]).strip(_BLANK):
                return padded
            if not any(map(is_number, cells)) and not _NUMERIC_START.match(cells[0]):
                return padded
            advice = "remove the cells that have no name"
            if separator == ",":
                advice = "a number or text with a comma in it needs quotes, or another separator"
        if not self.groups and self.header.line:
            advice += f". If names are missing or too many, add --skip {self.header.line} and "
            advice += f"name all {len(cells)} columns with --columns"
        elif not self.groups:
            advice += f". If the table begins below, add --skip {line}"
        raise TableError(
            f"line {line} has {len(cells)} cells, but there are {self.named} names; {advice}"
        )

    def _are_usable(self, line: int, cells: list[str], values: list[float]) -> bool:
        if self.text_line and not all(map(math.isnan, values)):
            raise TableError(
                f"line {self.text_line} has text between rows of numbers, as if another table "
                "began; remove that table or that line, or read only what follows with --skip "
                f"{self.text_line - 1}, and --columns if it has no header"
            )
        if all(map(math.isfinite, values)):
            return True
        bad = [j for j, x in zip(self.columns, values, strict=True) if not math.isfinite(x)]
        text = [j for j in bad if not (is_gap(cells[j]) or self._is_missing(cells[j]))]
        numeric = all(_NUMERIC_START.match(cells[j].strip()) for j in bad)
        if not "".join(cells).strip(_RULE):
            return False
        if not text:
            self.skip(line, _no_value(self.header.titles[bad[0]]))
        elif len(bad) == len(values) and not numeric:
            self._pass_text(line, cells)
        else:
            cell = cells[text[0]].strip(_BLANK)
            advice = f"correct it, or skip such rows with --missing {shlex.quote(cell):.200}"
            if cell[0] + cell[-1] == "()":
                advice = "if it is negative, write it with a minus sign"
            raise TableError(
                f"line {line}: {quoted(cell)} in column {quoted(self.header.titles[text[0]])} is "
                f"not a number; {advice}"
            )
        return False

    def _pass_comment(self, line: int, cells: list[str]) -> None:
        """It may be the header of another table, as numpy.savetxt writes them."""
        self.skip(line, "with a comment")
        if not self.groups or self.text_line:
            return
        names = list(map(name_key, titles_in(cells, self.header.separator)))
        own = list(map(name_key, self.header.titles))
        is_alike = len(names) == len(own) and {*names} & {*own} and not any(map(is_number, names))
        if is_alike and names != own:
            self.text_line = line

    def _pass_text(self, line: int, cells: list[str]) -> None:
        """Units above the numbers, notes below them, or the header again."""
        if not "".join(cells).strip(_RULE):
            return
        self.skip(line, "of text")
        repeats = name_key(" ".join(cells)) == name_key(" ".join(self.header.titles))
        if self.groups and not repeats and not self.text_line:
            self.text_line = line

    def _group(self, spelled: tuple[str, ...]) -> int:
        if spelled not in self.spellings:
            names = tuple(map(tidy, spelled))
            self.spellings[spelled] = self.groups.setdefault(names, len(self.groups))
        return self.spellings[spelled]

    def _table(self) -> Measurements:
        lines = np.frombuffer(self.lines, np.int64)
        group_of = np.frombuffer(self.group_of, np.int64)
        titles, all_groups, used = self.header.titles, list(self.groups), group_of >= 0

        def leave_out(rows: NDArray[np.bool_], reason: str) -> None:
            for line in lines[rows & used].tolist():
                self.skip(line, reason)
            used[rows] = False

        no_names = {"", *self.request.missing}
        for k, j in enumerate(self.label_places[: len(self.request.labels)]):
            gaps = [g for g, names in enumerate(all_groups) if names[k] in no_names]
            leave_out(np.isin(group_of, gaps), _no_value(titles[j]))
        commented = np.isin(np.arange(len(used)), self.commented)
        if (used & ~commented).any():
            reason = "with a comment"
            if self.label_places[:1] == [0]:
                for group in group_of[used & commented][:1]:
                    reason += f" mark, as in the group {quoted(all_groups[group][0])}"
            leave_out(commented, reason)
        columns, marks = list(self.columns.values()), _numbers(self.request.missing)
        # Only now is it known what a cell such as -9,999 stands for.
        finished = [column.finish(columns, self.header.separator) for column in columns]
        for column, values in zip(columns, finished, strict=True):
            leave_out(np.isin(values, marks), _no_value(column.title))
        reasons = [_count(found, reason) for reason, found in self.skipped.items()]
        if not used.any():
            raise TableError(", only ".join(["there is no row of data", *reasons[:1]]))
        numbers = {name: x[used] for name, x in zip(self.request.numbers, finished, strict=True)}
        present = np.bincount(group_of[used]) > 0
        groups, group_of = list(compress(all_groups, present)), present.cumsum()[group_of[used]] - 1
        warnings = [f"skipped {reason}" for reason in reasons]
        warnings += [warning for column in columns for warning in column.warnings]
        like_totals = lines[self.like_totals][used[self.like_totals]].tolist()
        if 0 < 2 * len(like_totals) < used.sum():
            rows = _count(like_totals, "labelled like a total or a mean")
            warnings.append(f"kept {rows}; begin such a line with # to leave it out")
        warnings += _suspicions(numbers, int(lines[used][-1]), groups)
        spelled = {name: titles[j] for name, j in self.place.items()}
        return Measurements(numbers, lines[used], groups, group_of, spelled, titles, warnings)


def _is_numeric(sample: tuple[Row, ...], j: int) -> bool:
    return 2 * sum(has_number(cells, [j]) for _, cells in sample) > len(sample)


def _no_value(title: str) -> str:
    return f"with no value for {quoted(title)}"


def _numbers(marks: tuple[str, ...]) -> list[float]:
    """Those of the marks for a missing value that are numbers."""
    found = []
    for mark in marks:
        with suppress(ValueError):
            found.append(float(mark.replace(",", ".")))
    return found


def _count(lines: Sequence[int], reason: str) -> str:
    shown = ", ".join(map(str, sorted(lines)[:_LINES_SHOWN]))
    more, word = ", ..." if lines[_LINES_SHOWN:] else "", "lines" if lines[1:] else "line"
    return f"{counted(len(lines), 'row')} {reason} ({word} {shown}{more})"


def _suspicions(
    numbers: dict[str, FloatArray], last_line: int, groups: list[tuple[str, ...]]
) -> Iterator[str]:
    """What is read as it stands, but may not be meant so."""
    with np.errstate(all="ignore"):
        sums = [(column[-1], column[:-1].sum()) for column in numbers.values() if len(column) > 4]
    if sums and all(last and math.isclose(last, rest, rel_tol=1e-4) for last, rest in sums):
        yield f"line {last_line} holds the sums of the rows above; if it is a total, remove it"
    seen: dict[tuple[str, ...], tuple[str, ...]] = {}
    for group in groups:
        other = seen.setdefault(tuple(" ".join(name.casefold().split()) for name in group), group)
        if other != group:
            pair = " and ".join(quoted(", ".join(names)) for names in (other, group))
            yield f"{pair} differ only in case or spacing, and count as separate groups"
            return
