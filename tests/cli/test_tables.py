"""Tables as people save them: the right values, or a refusal that names the line and the cause."""

import datetime
import io
import re
import zipfile

import openpyxl
import pytest

from hybridopt._cli.table import Request, TableError, body, read_table, reading, text, workbook
from hybridopt._cli.table.reading import parse_table

CLEAN = "time,signal\n0.5,1234.5\n1.25,-3.125\n2,12000\n"
VALUES = {"time": [0.5, 1.25, 2], "signal": [1234.5, -3.125, 12000]}
TABS, SEMICOLONS = CLEAN.replace(",", "\t"), CLEAN.replace(",", ";")
GERMAN, SPACED = SEMICOLONS.replace(".", ","), CLEAN.replace(",", " ")
BODY = CLEAN.partition("\n")[2]
NAMED = "id,time,signal\na,0.5,1234.5\nb,1.25,-3.125\nc,2,12000\n"


def read(content, numbers=("time", "signal"), **request):
    data = content if isinstance(content, bytes) else content.encode()
    return parse_table(data, Request(numbers, **request))


def values(table):
    return {name: column.tolist() for name, column in table.numbers.items()}


def book(**sheets):
    made = openpyxl.Workbook()
    made.remove(made.active)
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    made.save(file := io.BytesIO())
    return file.getvalue()


SAME = {
    "clean": CLEAN,
    "tabs": TABS,
    "semicolons": SEMICOLONS,
    "spaces": SPACED,
    "decimal commas": GERMAN,
    "decimal commas and tabs": TABS.replace(".", ","),
    "decimal commas and spaces": SPACED.replace(".", ","),
    "quoted decimal commas": 'time,signal\n"0,5","1234,5"\n"1,25","-3,125"\n2,12000',
    "thousands commas": 'time,signal\n0.5,"1,234.5"\n1.25,-3.125\n2,"12,000"',
    "thousands points": "time;signal\n0,5;1.234,5\n1,25;-3,125\n2;12.000",
    "thousands spaces": "time;signal\n0,5;1\u202f234,5\n1,25;-3,125\n2;12\xa0000",
    "thousands apostrophes": "time;signal\n0.5;1'234.5\n1.25;-3.125\n2;12\u2019000",
    "other spellings": "time,signal\n\uff10.\uff15,1.2345D+03\n+1.25,\u22123.125\n2.,1.2E4",
    "trailing minus": CLEAN.replace("-3.125", "3.125-"),
    "aligned": "  time    signal\n  ----    ------\n   0.5    1234.5\n  1.25    -3.125\n 2  12000",
    "aligned text": "my id  time  signal\nlot 1  0.5  1234.5\nlot 2  1.25  -3.125\nb  2  12000",
    "aligned by tabs": "time\t\tsignal\n0.5\t\t1234.5\n1.25\t-3.125\n2\t\t\t12000",
    "quoted words": '"id" "time" "signal"\n"a 1" 0.5 1234.5\n"b" 1.25 -3.125\n"c" 2 12000',
    "markdown": "| time | signal |\n|--:|--:|\n| 0.5 | 1234.5 |\n| 1.25 | -3.125 |\n| 2 | 12000 |",
    **{codec: CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-32")},
    **{codec: TABS.encode(codec) for codec in ("utf-16-le", "utf-16-be")},
    "cp1252": ("Gr\xf6\xdfe in \xb5m\n" + CLEAN).encode("cp1252"),
    "cp932": ("\u8868\u793a\n" + CLEAN).encode("cp932"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "end of file mark": CLEAN + "\x1a",
    "title": "Run 7, 2024\nOperator: 12;3\n\n" + CLEAN,
    "title with the names": "signal vs time\n2024 03 01\n" + CLEAN,
    "title with a quote": '"5 inch cell\n' + CLEAN,
    "comment with the names": "# signal,time\n" + CLEAN,
    "many lines of settings": "gain,12\nsignal,time constant\n" * 500 + CLEAN,
    "sep line": "sep=;\n" + GERMAN,
    "commented header": "# made by savetxt\n# " + SPACED,
    "commented header with a tab": "#\t" + TABS,
    "inline comment": SPACED.replace("12000", "12000 # last one"),
    "empty rows": CLEAN.replace("\n", "\n\n  \n,\n"),
    "case and spaces": " Time , SIGNAL \n" + BODY.replace(",", " , "),
    "units": "Time (s),Signal [mV]\n" + BODY,
    "units after a space": SPACED.replace("time signal", "time (s) signal (mV)"),
    "name on two lines": '"time\n(s)",signal\n' + BODY,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in rows": "time,signal\n" + BODY.replace("\n", ",\n"),
    "remarks left out": CLEAN.replace("signal", "signal,note").replace("125", '125,"a,\nb"'),
    "an index column": ",time,signal\n0,0.5,1234.5\n1,1.25,-3.125\n2,2,12000",
    "units after a slash": "time/s\tsignal/mV/cm\n" + BODY.replace(",", "\t"),
    "a ratio beside the name": NAMED.replace("id,time,signal", "signal/noise,time,signal (mV)"),
    "full-width brackets": "time\uff08s\uff09,signal\u3010mV\u3011\n" + BODY,
    "header after !": "! bench 2\n# GHZ S RI R 50\n! " + SPACED.replace("12000", "12000 ! last"),
    **{f"caption in {table!r}": f"Data: {table}" for table in (CLEAN, SPACED, TABS)},
    "caption in a cell of its own": f"Data:,{CLEAN}",
    "numbered with #": "#,time,signal\n#1,0.5,1234.5\n#2,1.25,-3.125\n#3,2,12000",
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_values_without_a_warning(name):
    table = read(SAME[name])
    assert (values(table), table.warnings) == (VALUES, [])


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        *(
            (CLEAN + f"3,{gap}\n4,{gap}", "skipped 2 rows with no value for 'signal' (lines 5, 6)")
            for gap in ("", "NA", "n/a", "NaN", "-", "#DIV/0!", "-inf")
        ),
        (CLEAN + "#N/A,7", "skipped 1 row with no value for 'time' (line 5)"),
        (CLEAN + "3", "skipped 1 row with no value for 'signal' (line 5)"),
        ("time,signal\n1/s,mV\n" + BODY, "skipped 1 row of text (line 2)"),
        (CLEAN + "Saved on 1 March, at noon, by hand", "skipped 1 row of text (line 5)"),
        (SPACED + "End of run 12", "skipped 1 row of text (line 5)"),
        (CLEAN.replace("\n2,", "\n\ufefftime,signal\n2,"), "skipped 1 row of text (line 4)"),
        (CLEAN.replace("\n2,", "\n#1.5,99\n2,"), "skipped 1 row with a comment (line 4)"),
        ("time,signal\n# signal,time\n" + BODY, "skipped 1 row with a comment (line 2)"),
        (
            "id,time,signal\na,0.5,1234.5\n#b,1,99\nc,1.25,-3.125\nd,2,12000",
            "skipped 1 row with a comment (line 3)",
        ),
        (
            f"{NAMED}Total:,4,9\nMean,1,3",
            "skipped 2 rows with a total or another summary (lines 5, 6)",
        ),
        *(
            (
                f"{NAMED}Mean,4,9\nSD,1,3\n{last},3,3",
                "skipped 3 rows with a total or another summary (lines 5, 6, 7)",
            )
            for last in ("n", "SEM", "%CV", "Skewness")
        ),
        (CLEAN.replace("\n2,", "\n# lamp,changed\n2,"), "skipped 1 row with a comment (line 4)"),
        (f"# {SPACED}# time signal\n", "skipped 1 row with a comment (line 5)"),
    ],
)
def test_skipped_rows_are_counted(content, warning):
    table = read(content)
    assert (values(table), table.warnings) == (VALUES, [warning])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("time,signal\n", "no row of data"),
        (BODY, "without a header.*--columns"),
        ("Title\nt,signal\n" + BODY, "no column 'time'; line 2 has 't', 'signal'"),
        ("signal vs time\nt,y\n" + BODY, "no column 'time', 'signal'; line 2 has 't', 'y'"),
        ("time,signal,signal\n1,2,3", "line 1: 'signal' could be column 2 or 3"),
        ("time (s),time (h),signal\n1,2,3", "line 1: 'time' could be column 1 or 2"),
        *(
            (CLEAN + f"3,{cell}", "line 5: .* in column 'signal' is not a number")
            for cell in ("<0.1", "12%", "5 mV", "1_000", "10\xb3", "1:30", "1.2.3", "1e999", "1 2")
        ),
        (CLEAN + "3,(18)", "line 5: .*minus sign"),
        ("time,signal\n1 s,2 V\n" + BODY, "line 2: '1 s' in column 'time' is not a number"),
        (CLEAN + "3,1,5", "line 5 has 3 cells, but there are 2 names"),
        ("time,signal,\n1,2,\n1,5,2,\n", "line 3 has 4 cells"),
        ("time,signal,note\n1,2,\n2,3,\n3,1,234,\n", "line 4 has 4 cells"),
        ("time,signal,error\n1,2,3\n2,3,4\n3,4\n", "line 4 has 2 cells"),
        ("n time signal\n1 2 3\n2   4\n", "line 3 has 2 cells.*NA"),
        (CLEAN + "\nsignal,time\n7,8", "line 6 has text between rows of numbers"),
        (f"# {SPACED}\n# signal time\n7 8", "line 6 has text between rows of numbers"),
        (f"# {SPACED}# time error\n7 8", "line 5 has text between rows of numbers"),
        ('"time" "signal"\n"1" 0.5 3', "line 2 has 3 cells.*--skip 1 and name all 3"),
        ('time,signal,note\n1,2,"\n3,4,"\n5,6,', "line 2 opens a quote"),
        (SEMICOLONS + "3;1,5", "line 5: '1,5' .* decimal comma, but line 2 has '1234.5'"),
        ("time;signal\n1;1.234\n2;2.468", "line 2: '1.234' .*--decimal"),
        ("time;signal\n0,5;1.234\n2;2.468", "line 2: '1.234' .*--decimal"),
        ("time;signal\n1;12,5\n2;13.125", "line 3: '13.125' .*--decimal"),
        ("time\tsignal\n1\t987\n2\t1.234", "line 3: '1.234' .*--decimal"),
        ("time\tsignal\n1\t1,234", "line 2: '1,234' .*--decimal"),
        ('time,signal\n1,"1,234"', "line 2: '1,234' .*--decimal"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (bytes(range(256)) * 9, "neither text nor"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old .xls"),
        (b"PK\x03\x04" + bytes(99), "damaged workbook"),
    ],
)
def test_refusals_name_the_line_and_the_cause(content, cause):
    with pytest.raises(TableError, match=cause):
        read(content)


@pytest.mark.parametrize("content", ["time\tsignal\n1\t1.234", "time;signal\n1;1,234"])
def test_the_mark_that_suits_the_separator_is_taken_with_a_warning(content):
    table = read(content)
    assert values(table)["signal"] == [1.234]
    assert "line 2" in table.warnings[0] and "--decimal" in table.warnings[0]


@pytest.mark.parametrize(("decimal", "expected"), [(".", [1.234, 2468]), (",", [1234, 2.468])])
def test_decimal_settles_the_doubt(decimal, expected):
    table = read("time;signal\n1;1.234\n2;2,468", decimal=decimal)
    assert (values(table)["signal"], table.warnings) == (expected, [])
    with pytest.raises(TableError, match="--decimal is"):
        read("time;signal\n1;1.5\n2;2,5", decimal=decimal)


def test_own_marks_for_missing_values():
    assert values(read(CLEAN + "3,OVER\n4,-999.0", missing=("OVER", "-999"))) == VALUES


@pytest.mark.parametrize("cell", ["-9999", "-9999,00", "\u22129999", "9999-", "-9.999", "-9 999"])
@pytest.mark.parametrize("mark", ["-9999", "-9999,0"])
def test_a_number_for_missing_values_is_known_in_any_spelling(cell, mark):
    table = read(f"{GERMAN}3;{cell}", missing=(mark,), decimal=",")
    assert values(table) == VALUES
    assert table.warnings == ["skipped 1 row with no value for 'signal' (line 5)"]


@pytest.mark.parametrize("rows_below", [1, 500])
def test_a_total_among_the_rows_is_kept_with_a_warning(rows_below):
    table = read(f"{NAMED}Mean,4,9\n" + "d,1,2\n" * rows_below)
    assert len(table.lines) == 4 + rows_below
    assert table.warnings[0].startswith("kept 1 row labelled like a total or a mean (line 5)")


def test_a_group_that_is_taken_for_comments_is_named():
    table = read("g,y\nA,1\n#3,2\n#3,4", ("y",), labels=("g",))
    assert "2 rows with a comment mark, as in the group '#3'" in table.warnings[0]


@pytest.mark.parametrize("content", [BODY, "Run A\n" + GERMAN, SPACED])
def test_columns_names_a_file_without_a_header_or_replaces_it(content):
    table = read(content, ("t", "y"), columns=("t", "y"))
    assert list(values(table).values()) == list(VALUES.values())


@pytest.mark.parametrize("settings", [1, 200])
def test_settings_around_a_table_without_a_header_are_not_data(settings):
    above, below = "LOCALE\t1031\n" * settings + "XYDATA\n", "\n[Notes]\nScans\t3\nSlit\t1\tnm"
    table = read(above + BODY.replace(",", "\t") + below, columns=("time", "signal"))
    assert values(table) == VALUES
    assert table.warnings[0].startswith("skipped 3 rows of text")


@pytest.mark.parametrize(
    "preamble", ["time,signal\n7,8\n", "\x01\x02\x03\x04\x05\n", "a\n" * 6000], ids=len
)
def test_skip_gets_past_any_preamble_and_lines_keep_their_numbers(preamble):
    skip = preamble.count("\n")
    table = read(preamble + CLEAN, skip=skip)
    assert (values(table), table.lines[0], table.warnings) == (VALUES, skip + 2, [])
    assert values(read(preamble + BODY, skip=skip, columns=("time", "signal"))) == VALUES
    with pytest.raises(TableError, match="--skip leaves no line"):
        read(preamble + CLEAN, skip=10**15)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("1,2,3\n" + NAMED.replace("id,", ""), ("id", "time", "signal")),
        ("1,2,3\n" + NAMED.replace("id,", "time,"), ("id", "time", "signal")),
        ("time,signal\n7,8\ntime,noise\n" + BODY, ("time", "signal")),
    ],
)
def test_the_advice_to_skip_and_to_name_the_columns_works(content, columns):
    with pytest.raises(TableError, match="--columns") as refusal:
        read(content)
    skip = int(re.search(r"--skip (\d+)", str(refusal.value))[1])
    assert values(read(content, skip=skip, columns=columns)) == VALUES


@pytest.mark.parametrize("row", ["{0},{1}.5,{2}.25", '"{0}";{1};{2},5', "{0} {1} {2}.125"])
def test_a_long_clean_table_is_read_in_bulk(row, monkeypatch):
    rows = [row.format(f"a.{k // 70}", k, 1 + k % 90) for k in range(5000)]
    header = re.search(r"[,; ]", row)[0].join(["g", "time", "signal"])
    content, slow = "\n".join([header, *rows]), []
    read_row = body.Body._read_row
    monkeypatch.setattr(body.Body, "_read_row", lambda *row: slow.append(read_row(*row)))
    table = read(content, labels=("g",), decimal="," if ";" in row else None)
    assert len(slow) < 600
    assert table.numbers["time"].astype(int).tolist() == list(range(5000))
    assert table.numbers["signal"].astype(int).tolist() == [1 + k % 90 for k in range(5000)]
    assert [table.groups[k] for k in table.group_of] == [(f"a.{k // 70}",) for k in range(5000)]


def test_an_exact_name_wins_and_one_column_cannot_stand_for_two():
    assert values(read("T,t,t (h)\n1,2,3", ("t", "T", "t (h)"))) == {
        "t": [2],
        "T": [1],
        "t (h)": [3],
    }
    assert values(read("Flow Rate,y\n1,2", ("flow_rate",))) == {"flow_rate": [1]}
    with pytest.raises(TableError, match="both 't' and 'T'"):
        read("T,y\n1,2", ("t", "T"))


def test_an_unlabelled_total_is_kept_with_a_warning_and_a_group_named_total_is_data():
    table = read("time,signal\n1,5\n2,6\n3,7\n4,8\n10,26")
    assert len(table.lines) == 5 and "line 6 holds the sums" in table.warnings[0]
    table = read("g,time,signal\nfree,1,5\ntotal,1,6\nfree,2,7\ntotal,2,8", labels=("g",))
    assert (table.group_of.tolist(), table.warnings) == ([0, 1, 0, 1], [])


def test_group_names_stay_text():
    rows = ["007", "7", " 7 ", "NA", "Caf\xe9", "Cafe\u0301", "\x1b[32m7\x1b[0m", "", "na"]
    table = read("g,y\n" + "".join(f"{name},1\n" for name in rows), ("y",), labels=("g",))
    assert table.groups == [("007",), ("7",), ("NA",), ("Caf\xe9",), ("na",)]
    assert table.group_of.tolist() == [0, 1, 1, 2, 3, 3, 1, 4]
    assert "no value for 'g' (line 9)" in table.warnings[0] and "only in case" in table.warnings[1]


@pytest.mark.parametrize(
    ("word", "page"), [("Gr\xf6\xdfe", "cp1252"), ("время", "cp1251"), ("\u6642\u9593", "cp932")]
)
def test_code_pages(word, page):
    named = read(f"g,{word}\n{word},1".encode(page), (word,), labels=("g",))
    assert (named.groups, named.warnings) == ([(word,)], [])
    data = f"g,y\n{word},1".encode(page)
    assert "--encoding" in read(data, ("y",), labels=("g",)).warnings[0]
    assert read(data, ("y",), labels=("g",), encoding=page).groups == [(word,)]


ROWS = [["time", "signal"], *map(list, zip(*VALUES.values(), strict=True))]


def test_workbooks():
    offset = [["Run 7"], [], *([None, *row] for row in ROWS), [None, 3, "#DIV/0!"], [None, 4, "=1"]]
    table = read(book(notes=[["hello"]], data=offset))
    assert values(table) == VALUES
    assert table.warnings == ["skipped 2 rows with no value for 'signal' (lines 7, 8)"]
    as_text = [row.split(";") for row in GERMAN.split()]
    assert values(read(book(data=[*as_text[:2], *ROWS[2:]]))) == VALUES


def test_a_merged_cell_names_the_group_of_all_its_rows():
    made = openpyxl.Workbook()
    for row in [("y", "g"), (1, "A"), (2,), (), (3,), (4,), (5, "B"), (6,)]:
        made.active.append(row)
    made.active.merge_cells("B2:B5")
    made.active.merge_cells("B7:B8")
    made.save(file := io.BytesIO())
    table = read(file.getvalue(), ("y",), labels=("g",))
    assert (values(table), table.group_of.tolist()) == ({"y": [1, 2, 3, 5, 6]}, [0, 0, 0, 1, 1])
    assert table.warnings == ["skipped 1 row with no value for 'g' (line 6)"]


def test_a_strict_workbook():
    usual, strict = zipfile.ZipFile(io.BytesIO(book(data=ROWS))), io.BytesIO()
    with usual, zipfile.ZipFile(strict, "w") as archive:
        for name in usual.namelist():
            xml = usual.read(name).decode()
            for part in ("spreadsheetml", "officeDocument"):
                old = f"schemas.openxmlformats.org/{part}/2006"
                xml = xml.replace(old, f"purl.oclc.org/ooxml/{part}")
            archive.writestr(name, xml)
    assert values(read(strict.getvalue())) == VALUES


def test_workbook_refusals():
    two = book(first=ROWS[:2], second=ROWS)
    assert values(read(two, sheet="Second")) == VALUES
    assert values(read(book(data=[["time", "signal"], [7, 8], *ROWS]), skip=2)) == VALUES
    for content, request, cause in [
        (two, {}, "'first', 'second' all have these columns.*--sheet"),
        (two, {"sheet": "third"}, "no sheet 'third'"),
        (book(a=[*ROWS, [datetime.date(2024, 1, 2), 3]]), {}, "line 5: '2024-01-02.*not a number"),
        (book(a=[*ROWS, [True, 3]]), {}, "line 5: 'True'.*not a number"),
        (book(a=[]), {}, "is empty"),
    ]:
        with pytest.raises(TableError, match=cause):
            read(content, **request)


def test_limits(tmp_path, monkeypatch):
    with pytest.raises(TableError, match="line 5 is over the limit of 1,000,000 characters"):
        read(CLEAN + "," * 1_000_001)
    with pytest.raises(TableError, match="over the limit of 10,000,000 lines"):
        read(b"\n" * (text.MAX_LINES + 1))
    monkeypatch.setattr(reading, "MAX_BYTES", 10**6)
    monkeypatch.setattr(workbook, "MAX_BYTES", 10**6)
    (tmp_path / "large.csv").write_text(CLEAN * 30_000)
    with zipfile.ZipFile(tmp_path / "large.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(10**6 + 1))
    for name in ("large.csv", "large.xlsx"):
        with pytest.raises(TableError, match=f"{name}: .*over the limit of 1 MB"):
            read_table(str(tmp_path / name), Request(("time",)))
