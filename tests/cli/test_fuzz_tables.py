"""Random tables in random dress, and damaged ones. FUZZ_EXAMPLES makes the search longer."""

import io
import math
import os
import random
import zipfile

import numpy as np
import openpyxl

from hybridopt._cli.table import Request, TableError, body, text
from hybridopt._cli.table.reading import parse_table

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 160))
REQUEST = Request(("signal", "time"), ("sample",))
TITLES = ["Run 12", "# signal vs time, by sample", "", "gain;3,5", '5" cell', "1 2 3", "a,b\tc"]
NAMES = ["A", "007", "lot 2", "a,b", "x;y", 'say "hi"', "\xe9t\xe9", "1.5", "=1+1", "a|b"]
SCRAPS = [*'\0\t\n\r ",;.|#%-+eE_0159(\x1a\xa0\u2212\u0663\ufeff', "NA", "Total", "time", "1e999"]


def dressed(rng, most_rows=8):
    """The bytes of a table, and the rows that it holds."""
    separator, mark = rng.choice([",", ";", "\t", "|", " ", "   "]), rng.choice(".,")
    thousands = rng.choice(["", "", ".,"[mark == "."], "\xa0", "'"])
    styles = [(rng.choice([0, 1, 2, 3, 3, 6]), 10.0 ** rng.randint(-1, 7)) for _ in range(2)]
    order, everything = rng.sample(range(4), 4), rng.random() < 0.2

    def line(cells):
        def quoted(cell):
            plain = not (everything or separator[0] in cell or '"' in cell)
            return cell if plain else '"' + cell.replace('"', '""') + '"'

        return separator.join(quoted(cells[j]) for j in order)

    header = [rng.choice([n, n.upper(), f"{n} (s)"]) for n in ("signal", "time", "sample", "note")]
    lines, rows = [*rng.sample(TITLES, rng.randint(0, 3)), line(header)], []
    for _ in range(rng.randint(1, most_rows)):
        numbers = [f"{rng.uniform(-size, size):,.{digits}f}" for digits, size in styles]
        rows.append((*(float(n.replace(",", "")) for n in numbers), rng.choice(NAMES)))
        local = [n.translate({ord(","): thousands, ord("."): mark}) for n in numbers]
        lines += [line([*local, rows[-1][2], rng.choice(NAMES)]), *[""] * (rng.random() < 0.1)]
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    return rng.choice(["\n", "\r\n", "\r"]).join(lines).encode(encoding), rows, separator, mark


def rows_of(table):
    names = [table.groups[k][0] for k in table.group_of]
    return list(zip(*(x.tolist() for x in table.numbers.values()), names, strict=True))


def test_a_sound_table_is_read_right_or_asks_for_the_decimal_mark():
    asked = 0
    for seed in range(EXAMPLES):
        data, rows, separator, mark = dressed(random.Random(seed))
        told = parse_table(data, Request(REQUEST.numbers, REQUEST.labels, decimal=mark))
        assert rows_of(told) == rows, (seed, data)
        try:
            table = parse_table(data, REQUEST)
        except TableError as error:
            assert "--decimal" in str(error), (seed, data)
            asked += 1
            continue
        # In a comma file, 1.234 with no sign of decimal commas is a fraction.
        warned = "--decimal" in "".join(table.warnings) or (separator, mark) == (",", ",")
        assert rows_of(table) == rows or warned, (seed, data)
    assert asked < EXAMPLES / 10


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 6)):
        at = rng.randrange(len(data) + 1)
        scrap = rng.choice([rng.choice(SCRAPS).encode(), rng.randbytes(1), b"", data[at // 2 : at]])
        data[at : at + rng.choice([0, 0, 1, 5])] = scrap
    return bytes(data)


def assert_read_or_refused(data, request):
    try:
        table = parse_table(data, request)
    except TableError:
        return
    assert all(len(x) == len(table.lines) and np.isfinite(x).all() for x in table.numbers.values())
    assert set(table.group_of.tolist()) == set(range(len(table.groups)))


def test_damaged_text_is_read_or_refused():
    named = Request(("a",), columns=tuple("abcd"), missing=("0", "A"))
    for seed in range(EXAMPLES):
        rng = random.Random(seed)
        request = rng.choice([REQUEST, REQUEST, Request(("time",)), named])
        assert_read_or_refused(damaged(dressed(rng)[0], rng), request)


def test_reading_in_bulk_changes_nothing(monkeypatch):
    def outcome(data):
        try:
            table = parse_table(data, REQUEST)
        except TableError as error:
            return str(error)
        return rows_of(table), table.lines.tolist(), table.warnings

    def counted(*arguments):
        taken.append(read_bulk(*arguments))
        return taken[-1]

    read_bulk, taken = body.Body._read_bulk, []
    monkeypatch.setattr(body.Body, "_read_bulk", counted)
    monkeypatch.setattr(body, "_TAIL_ROWS", 1)
    monkeypatch.setattr(text, "_FEWEST_LINES", 2)
    monkeypatch.setattr(text, "_BATCH_CHARACTERS", 9)
    for seed in range(EXAMPLES):
        rng = random.Random(seed)
        data = dressed(rng, 30)[0]
        data = rng.choice([data, damaged(data, rng)])
        quick = outcome(data)
        with monkeypatch.context() as patch:
            patch.setattr(body.Body, "_read_bulk", lambda *_: 0)
            assert outcome(data) == quick, (seed, data)
    assert sum(taken) > EXAMPLES / 2


def test_damaged_workbooks_are_read_or_refused():
    book = openpyxl.Workbook()
    for row in [("sample", "time", "signal"), ("A", 1, math.pi), ("B", 2, "2,5")]:
        book.active.append(row)
    book.save(sound := io.BytesIO())
    with zipfile.ZipFile(sound) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for seed in range(EXAMPLES // 20):
        rng = random.Random(seed)
        chosen = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * len(parts)])
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, damaged(part, rng) if name == chosen else part)
        assert_read_or_refused(file.getvalue(), REQUEST)
        assert_read_or_refused(damaged(sound.getvalue(), rng), REQUEST)
