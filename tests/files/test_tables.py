import datetime
import io
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seizurelab._files import archives, tables
from seizurelab._files.tables import Table, decode, read_table
from seizurelab.errors import DataError
from tests.fuzzing import share_read

CLEAN = "file,start,end\nné.edf,12.5,40\nb.edf,2996,3036\n"


def is_header(cells):
    return {"start", "end"} <= {cell.lower() for cell in cells}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return buffer.getvalue()


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("mes données") / "times.csv"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, is_header)

    return read


SHEET = [["Seizures"], [], ["file", "start", "end"], ["né.edf", 12.5, 40], [], ["b.edf", 2996, 3036]]
FRAME = pd.read_csv(io.StringIO(CLEAN))
FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "semicolons": CLEAN.replace(",", ";").replace("12.5", "12,5"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "quoted": '"file","start","end"\n"né.edf" , "12,5","40" \n"b.edf","2996","3036"',
    "cr": CLEAN.replace("\n", "\r"),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "title": 'sep=,\n"Seizures; ward 3, 5" disk\n\n' + CLEAN,
    "title with the column names": "Seizure start and end times\n" + CLEAN,
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("b.edf", "file,start,end\nb.edf"),
    "pandas": FRAME.to_csv(),
    "pandas twice": pd.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "R": '"file" "start" "end"\n"3" "né.edf" 12.5 40\n"7" "b.edf" 2996 3036\n',
    "xlsx": workbook([["notes"]], SHEET),
    "zip": zipped({"a/t.CSV": CLEAN, "__MACOSX/a/._t.CSV": b"\0\5", "readme.txt": "hello"}),
    "zipped xlsx": zipped({"t.xlsx": workbook(SHEET)}, zipfile.ZIP_STORED),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(read, form):
    table = read(FORMS[form])
    assert table.header == ["file", "start", "end"]
    assert [(name, table.number(start), table.number(end)) for name, start, end in table.rows] == [
        ("né.edf", 12.5, 40),
        ("b.edf", 2996, 3036),
    ]


def test_lines_are_those_an_editor_shows(read):
    assert read('title\n\nfile,start,end\n"two\nlines",1,2\n\nc,3\n').lines == [4, 7]
    assert read(workbook(SHEET)).lines == [4, 6]


def test_a_long_table_may_begin_and_end_with_a_cell_of_two_lines(tmp_path):
    rows = ['"two\nlines",0,1', *["a,1,2"] * tables._FEW_ROWS, '"two\nlines",2,3']
    (tmp_path / "long.csv").write_text("\n".join(["file,start,end", *rows]))
    frame = read_table(tmp_path / "long.csv", is_header, texts={"file": "file"}).frame()
    assert len(frame) == len(rows) and frame.iloc[-1].tolist() == ["two\nlines", 2, 3]


def test_a_long_table_loses_no_rows_between_stray_quotation_marks(tmp_path):
    half = ["a,1,2"] * (tables._FEW_ROWS // 2)
    (tmp_path / "long.csv").write_text(
        "\n".join(["file,start,end", *half, '"b,1,2', "c,1,2", '"d,1,2', *half])
    )
    with pytest.raises(DataError, match="long.csv, line 10002: a stray quotation mark"):
        read_table(tmp_path / "long.csv", is_header, texts={"file": "file"})


@pytest.mark.parametrize("count", [3, tables._FEW_ROWS], ids=["short", "long"])
def test_rows_are_fitted_to_the_header_however_many_they_are(tmp_path, count):
    def last_row(*top, row):
        (tmp_path / "t.csv").write_text("\n".join([*top, *[row] * count, ""]))
        table = read_table(tmp_path / "t.csv", is_header, texts={"file": "file"})
        name, *numbers = table.frame().iloc[-1]
        return [name, *(table.number(n) if isinstance(n, str) else n for n in numbers)]

    assert last_row("file,start,end", row="a,1,2,") == ["a", 1, 2]
    assert last_row("file,start,end", "", row="a,1,2") == ["a", 1, 2]
    with pytest.raises(DataError, match="t.csv, line 2: 5 cells under a header of 3"):
        last_row("file,start,end", row="a,1,5,2,5")
    with pytest.raises(ValueError, match="'1,200' .* decimal mark"):
        last_row("file\tstart\tend", row="a\t0.5\t1,200")


@pytest.mark.parametrize("count", [3, tables._FEW_ROWS], ids=["short", "long"])
def test_repeats_of_the_header_and_empty_rows_are_left_out_however_many_rows_there_are(tmp_path, count):
    def lines(*rows):
        (tmp_path / "t.csv").write_text("\n".join(rows))
        return read_table(tmp_path / "t.csv", is_header, texts={"file": "file"}).frame().index.tolist()

    part, own = ["file,start,end", *["a,1,2"] * count], list(range(2, count + 2))
    assert lines(*part, *part[:1], *part, *part[:1]) == own + [line + count + 2 for line in own]
    assert lines(*part, "Total,3,6", *[",,"] * 20) == own
    assert lines(*part[:1], *[""] * count) == []


def test_spreadsheet_times_become_iso_text(read):
    row = [
        datetime.datetime(2024, 2, 1, 23, 5),
        datetime.time(1, 2, 3),
        datetime.timedelta(hours=27, seconds=6),
    ]
    assert read(workbook([["start", "end", "late"], row])).rows == [
        ["2024-02-01T23:05:00", "01:02:03", "27:00:06"]
    ]


@pytest.mark.parametrize(
    ("cell", "delimiter", "neighbour", "value"),
    [
        ("1.234", ",", "7", 1.234),
        ("1,234", ";", "7", 1.234),
        ("1,234", "\t", "0,5", 1.234),
        ("1.234", ";", "0.5", 1.234),
        ("1,234.5", ",", "7", 1234.5),
        ("1.234,5", ";", "7", 1234.5),
        ("1\xa0234", ";", "7", 1234),
        ("\u22121,5e2", ";", "7", -150),
        ("1,234", ",", "7", None),
        ("1.234", ";", "7", None),
        ("1.234", ";", "0,5", None),
        ("1,234", ";", "0.5", None),
        *[(cell, ",", "7", None) for cell in ("", "nan", "inf", "1e999", "1_0", "1,2,3", "12 s")],
    ],
)
def test_numbers_are_read_or_refused_but_never_guessed(cell, delimiter, neighbour, value):
    table = Table(["a", "b"], [[cell, neighbour]], [2], delimiter)
    if value is None:
        with pytest.raises(ValueError):
            table.number(cell)
    else:
        assert table.number(cell) == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n1,2\n", "no header"),
        ("<!DOCTYPE html>\n<p>start,end", "web page"),
        ("start,end\n12,5,40\n", "line 2: 3 cells under a header of 2"),
        ('start,end\n1,2\n3,"4\n5,6\n', "line 3: a stray quotation mark"),
        ('start,end\n1,"2\n3,4\n5,"6\n', "line 2: a stray quotation mark"),  # pandas makes one row of these
        (CLEAN.encode("utf-16")[:-1], "damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0\0\0", "Save it as CSV"),
        (workbook(SHEET, SHEET), "2 sheets"),
        (workbook(SHEET)[:-40], "not a sound zip"),
        (zipped({"[Content_Types].xml": "<"}), "not a sound .xlsx"),
        (zipped({"t.csv": CLEAN}, zipfile.ZIP_BZIP2), "compression method"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(DataError, match=f"times.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("module", "limit", "value", "content", "message"),
    [
        (archives, "MAX_BYTES", 10, CLEAN, "MB"),
        (archives, "MAX_BYTES", 5000, zipped({"t.csv": CLEAN + "\n" * 9000}), "MB"),
        (archives, "MAX_BYTES", 9000, workbook(SHEET), "MB"),
        (archives, "MAX_FILES", 5, zipped({"t.csv": CLEAN} | dict.fromkeys("abcdef", "")), "files"),
        (archives, "MAX_DEPTH", 1, zipped({"a.zip": zipped({"t.csv": CLEAN})}), "zips within"),
        (tables, "MAX_ROWS", 2, CLEAN, "rows"),
        (tables, "MAX_ROWS", 4, workbook(SHEET), "rows"),
        (tables, "MAX_COLUMNS", 1, CLEAN, "columns"),
        (tables, "MAX_CELLS", 5, CLEAN, "cells"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isupper() else "",
)
def test_limits(read, monkeypatch, module, limit, value, content, message):
    assert len(read(content).rows) == 2
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(DataError, match=f"over the limit of .*{message}"):
        read(content)


@st.composite
def damaged(draw, samples):
    """A sample with a few stretches overwritten, removed or inserted."""
    sample = draw(st.sampled_from(samples))
    data = bytearray(sample.encode() if isinstance(sample, str) else sample)
    patches = st.binary(max_size=4) | st.text(',;\t"\n .-e19', max_size=4).map(str.encode)
    for _ in range(draw(st.integers(1, 3))):
        at, patch = draw(st.integers(0, len(data))), draw(patches)
        data[at : at + draw(st.just(len(patch)) | st.integers(0, 9))] = patch
    return bytes(data)


def test_any_bytes_give_a_rectangle_or_a_data_error(read):
    def check(data):
        table = read(data)
        assert len(table.lines) == len(table.rows)
        assert all(len(row) == len(table.header) for row in table.rows)

    assert share_read(check, st.binary() | damaged(list(FORMS.values())), 400) > 0.1


@given(
    st.text(st.characters(codec="utf-8", exclude_characters="\0\r\x1a\ufeff")),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_decoding_returns_the_text(text, encoding):
    assert decode((text := f"onset,end,remark\n1,2,{text}").encode(encoding), "x") == text
