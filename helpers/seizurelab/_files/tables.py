"""Tables as people save them: any usual encoding, delimiter or spreadsheet in, trimmed text cells out.

`csv` splits the rows, since pandas joins those between two stray quotation marks without a word. Only a long
table of numbers goes to pandas, for which `csv` would take over ten times as long and six times the memory.
"""

import csv
import datetime
import io
import itertools
import math
import re
import unicodedata
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import charset_normalizer

from seizurelab._files import blaming, readable
from seizurelab._files.archives import LimitedReader, Member, reading
from seizurelab.errors import DataError

__all__: list[str] = []

MAX_CELLS = 40_000_000  # the UCI table has 2 million
MAX_ROWS = 1_100_000  # a little more than a spreadsheet holds
MAX_COLUMNS = 20_000
MAX_FRAME_BYTES = 4_000_000_000
_FEW_ROWS = 20_000
HEADER_WITHIN = 100  # rows
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")

_Rows = Iterator[tuple[int, list[str]]]
_IsHeader = Callable[[list[str]], bool]
_split = partial(csv.reader, skipinitialspace=True)
_NARROW, _WIDE = ["utf_8", "cp1252"], ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_TOTAL = r"(grand )?totals?:?|sum:?|mean:?|average:?"
_OUR_UNITS = r"units?|s|secs?|seconds?|[uµμ]v|hz|text|name|([dmy/.-]{8,} ?)?(hh?:mm(:ss)?)?"
_OTHER_UNITS = r"ms|msec|milliseconds?|mins?|minutes?|h|hrs?|hours?|samples?|mv|v|%"
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’\xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: about one, or over a thousand?


@dataclass(frozen=True)
class Table:
    """Every row is as long as `header`. `lines` holds each row's line in the file, counted from 1.

    A long table of numbers has its rows only in `frame()`.
    """

    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str = ","
    _frame: Any = None

    def frame(self) -> Any:
        """The rows as a DataFrame, indexed by line. Columns go by their place in `header`."""
        import pandas as pd

        if self._frame is not None:
            return self._frame
        return pd.DataFrame(self.rows, self.lines, range(len(self.header)), object)

    def number(self, cell: str) -> float:
        """The finite number in a cell. Otherwise ValueError, whose text says what is wrong."""
        text = cell.strip().replace("\u2212", "-")
        if not text:
            raise ValueError("the cell is empty")
        if len(text) > 100:
            raise ValueError(f"{cell[:40]!r}… is not a number")
        if either := _EITHER.fullmatch(text):
            if self._decimal_mark is None and (either[1], self.delimiter) not in ((".", ","), (",", ";")):
                raise ValueError(
                    f"{cell!r} may hold a decimal mark or a thousands separator; write it without"
                )
            if self._decimal_mark not in (None, either[1]):
                raise ValueError(
                    f"{cell!r} does not use the decimal mark {self._decimal_mark!r} of other cells"
                )
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
            raise ValueError(f"{cell!r} is not a number")
        return value

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The one mark that the table's unambiguous numbers use, if there is one."""
        cells = {
            cell.replace("\u2212", "-") for row in self.rows for cell in row if "." in cell or "," in cell
        }
        clear = [c for c in cells if len(c) <= 100 and _PLAIN.fullmatch(c) and not _EITHER.fullmatch(c)]
        marks = {"," if "," in cell else "." for cell in clear}
        return marks.pop() if len(marks) == 1 else None


def composed(text: str) -> str:
    """With é as one character, where macOS may write two, and with plain spaces."""
    return unicodedata.normalize("NFC", readable(text)).replace("\xa0", " ")


def spelling(text: str) -> str:
    """The same for names that differ only in letter case or width, or by a full stop at the end."""
    return unicodedata.normalize("NFKC", readable(text)).casefold().strip().removesuffix(".")


def is_blank(cell: str) -> bool:
    """Empty, or one of the ways in which BIDS, pandas, R and people say so."""
    return cell.strip().lower() in ("", "n/a", "na", "nan", "nat", "none", "null", "unknown", "?", "-")


def roles(header: list[str], patterns: Mapping[str, str]) -> dict[str, list[int]]:
    """The columns whose titles match each pattern, in lower case and with spaces for punctuation."""
    titles = [re.sub(r"[\W_]+", " ", title.lower()).strip() for title in header]
    found = {role: [i for i, t in enumerate(titles) if re.fullmatch(p, t)] for role, p in patterns.items()}
    return {role: indices for role, indices in found.items() if indices}


def decode(data: bytes, path: Path | str) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with every line ending made `\\n`."""
    found = charset_normalizer.from_bytes(
        data, cp_isolation=_WIDE if 0 in data[:400] else _NARROW, threshold=math.inf
    )
    text = str(min(found, key=lambda match: match.encoding != "utf_8", default="\0"))  # valid UTF-8 is that
    if "\0" in text:
        raise DataError(f"{path}: not a text file, or a damaged one. Save it as CSV, plain text or .xlsx.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a")


def read_table(
    path: Path | str, is_header: _IsHeader, advice: str = "", texts: Mapping[str, str] | None = None
) -> Table:
    """Read a delimited text file or an .xlsx workbook, compressed or not.

    The header is the first row whose trimmed cells `is_header` accepts; anything above it is a title.
    Blank rows, repeats of the header, and unnamed columns that are empty or number the rows are left out.
    `advice` says what header is needed, should there be none. With `texts`, the table may have millions of
    rows, and only the columns of these `roles` must stay text.
    """
    path, reader, books = Path(path), LimitedReader(MAX_FRAME_BYTES if texts else 0), LimitedReader()
    file, tables = Member(path, reader.read(path), path), list[Table]()
    if not file.data.strip():
        raise NoHeader(f"{path}: the file is empty. {advice}".strip())
    is_zip = path.suffix.lower() == ".zip" or (file.data.startswith(b"PK\x03\x04") and not _is_workbook(file))
    for each in {found.data: found for found in reader.unzip(file, SUFFIXES)}.values() if is_zip else [file]:
        tables += _workbook(each, is_header, books) if _is_workbook(each) else _text(each, is_header, texts)
    if not tables:
        problem = f"no header with the expected column names in the first {HEADER_WITHIN} rows"
        raise NoHeader(f"{path}: {problem}. {advice}".strip())
    if len(tables) > 1:
        raise DataError(
            f"{path}: holds {len(tables)} sheets or files with the expected columns. Keep only one."
        )
    return tables[0]


def read_titled(path: Path, patterns: Mapping[str, str], needed: list[str]) -> Table:
    """The table whose header has these of the `roles`."""
    advice = f"It needs `{'` and `'.join(needed)}`."
    return read_table(path, lambda cells: set(needed) <= roles(cells, patterns).keys(), advice)


class NoHeader(DataError):
    """The file can be read, but is not the table that was asked for."""


def _is_workbook(member: Member) -> bool:
    if not member.data.startswith(b"PK\x03\x04"):
        return False
    return "[Content_Types].xml" in LimitedReader().open_zip(member.name, member.data, ()).namelist()


def _text(member: Member, is_header: _IsHeader, texts: Mapping[str, str] | None) -> Iterator[Table]:
    text = decode(member.data, member.name)
    if text.lstrip()[:20].lower().startswith(("<!doctype", "<html")):
        raise DataError(f"{member.name}: this is a web page, not a table. Download the file itself.")
    if (found := _header(member.name, text, is_header)) and texts:
        text = _without_filling(text, found[0], found[2])
        if text.count("\n") - found[0] >= _FEW_ROWS:
            yield _long(member.name, text, *found, texts)
            return
    _check_size(member.name, text.count("\n"), MAX_ROWS, "rows")
    if found:
        at, header, delimiter = found
        _check_size(member.name, text.count(delimiter), MAX_CELLS, "cells")
        body = text.split("\n")[at:]
        quoted = all(row.startswith('"') for row in body if row.strip())
        yield _tidy(member.name, header, _records(member.name, body, at, delimiter), delimiter, quoted)


def _without_filling(text: str, at: int, mark: str) -> str:
    """With a blank for each repeat of the header, and without the empty rows that a spreadsheet ends in."""
    *top, body = f"{text}\n".split("\n", at)
    body = re.sub(rf"\n{re.escape(top[-1])}(?=\n)", "\n", f"\n{body}")
    return "\n".join(top) + body[: body.index("\n", len(body.rstrip(f"\n {mark}")))]


def _long(name: Path, text: str, at: int, header: list[str], mark: str, texts: Mapping[str, str]) -> Table:
    """What its first and last lines show is taken to hold for all."""
    import pandas as pd

    top, bottom = text[:100_000].split("\n")[at:], text[-100_000:].rstrip().split("\n")
    head, tail = (list(_split(lines, delimiter=mark)) for lines in (top[:100], bottom[-10:]))
    # R gives its row names no title. They differ from row to row, which tells them from a spare delimiter.
    header = [""] * (len(head[0]) == len(header) + 1 and head[0][:1] != head[1][:1]) + header
    at += _is_margin(name, at + 1, head[0], head[1], last=False)
    has_totals = _is_margin(name, 0, tail[-1], tail[-2], last=True)
    body = text.split("\n", at)[-1].rstrip().rsplit("\n", has_totals)[0].encode()
    commas = mark != "," and re.search(r"\d,\d", "\n".join(top))
    decimal = "," if commas and Table(header, head, [])._decimal_mark != "." else "."
    kinds = {place: object for places in roles(header, texts).values() for place in places}
    options: dict[str, Any] = {"sep": mark, "decimal": decimal, "skipinitialspace": True, "header": None}
    options |= {"skip_blank_lines": False, "keep_default_na": False, "na_values": [""], "index_col": False}
    mixed = warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning)
    with mixed, blaming(f"{name}, below its header", ValueError):
        frame = pd.read_csv(
            io.BytesIO(body), names=range(max(map(len, [header, *head]))), dtype=kinds, **options
        )
    if len(frame) <= body.count(b"\n"):  # pandas joins the rows between stray quotation marks in silence
        deque(_records(name, body.decode().split("\n"), at, mark), maxlen=0)
    frame = frame.set_axis(frame.index + at + 1).dropna(how="all")
    for line, cells in frame.iloc[:, len(header) :].dropna(how="all").head(1).iterrows():
        raise DataError(f"{name}, line {line}: {cells.index[-1] + 1} cells under a header of {len(header)}.")
    return Table(header, [], [], mark, frame.iloc[:, : len(header)])


def _header(name: Path, text: str, is_header: _IsHeader) -> tuple[int, list[str], str] | None:
    """Its line, its cells and its delimiter."""
    top = list(enumerate(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN], 1))
    guesses = [(at, line, mark) for at, line in top for mark in sorted(",;\t|", key=line.count, reverse=True)]
    guesses += [(at, line, " ") for at, line in top]  # last, or the words of a title could pass for a header
    for at, line, delimiter in guesses:
        _check_size(name, line.count(delimiter), MAX_COLUMNS, "columns")
        with suppress(csv.Error):
            header = [cell.strip() for cell in next(_split([line], delimiter=delimiter), [])]
            if any(header) and is_header(header):
                return at, header, delimiter
    return None


def _records(name: Path, lines: list[str], offset: int, delimiter: str) -> _Rows:
    """Each record with the line it starts on. An unclosed quote would swallow the rows below it."""
    _check_size(name, max((line.count(delimiter) for line in lines), default=0), MAX_COLUMNS, "columns")
    padding, start = re.compile(rf'" +(?=[{delimiter}]|$)'), offset + 1
    reader = _split((padding.sub('"', line) + "\n" for line in lines), delimiter=delimiter, strict=True)
    try:
        for row in reader:
            yield start, row
            start = offset + reader.line_num + 1
    except csv.Error as error:
        problem = f"a stray quotation mark or an overlong cell ({error})"
        raise DataError(f"{name}, line {start}: {problem}.") from error


def _workbook(member: Member, is_header: _IsHeader, reader: LimitedReader) -> Iterator[Table]:
    import openpyxl  # slow to import, and seldom needed

    reader.open_zip(member.name, member.data)
    with reading(member.name, ".xlsx workbook"):
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(member.data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs declare a wrong size, which would cut the table short
            rows = enumerate((list(map(_cell, row)) for row in sheet.iter_rows(values_only=True)), 1)
            for _, header in itertools.islice(rows, HEADER_WITHIN):
                if any(header) and is_header(header):
                    yield _tidy(member.name, header, rows, ",", quoted=False)
                    break


def _cell(value: object) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):  # a time past 24:00, or a cell formatted [h]:mm:ss
        hours, rest = divmod(abs(value), datetime.timedelta(hours=1))
        sign = "-" if value.days < 0 else ""
        return f"{sign}{hours:02d}{(datetime.datetime.min + rest).time().isoformat()[2:]}"
    return "" if value is None else str(value).strip()


def _tidy(name: Path, header: list[str], records: _Rows, delimiter: str, quoted: bool) -> Table:
    rows, lines, cells = [], [], 0
    shared: dict[str, str] = {}  # equal cells share one string, which cuts the memory several times
    for line, raw in records:
        cells += max(len(raw), len(header)) if any(raw) else len(raw)
        _check_size(name, line, MAX_ROWS, "rows")
        _check_size(name, cells, MAX_CELLS, "cells")
        row = [shared.setdefault(cell, cell) for cell in map(str.strip, raw)]
        if any(row) and row != header:
            rows.append(row)
            lines.append(line)
    for at in (-1, 0):
        if len(rows) > 1 and _is_margin(name, lines[at], rows[at], rows[-2 if at else 1], last=bool(at)):
            del rows[at], lines[at]
    # R's write.table gives its row names no header cell, so every row is one cell longer.
    if rows and all(len(row) == len(header) + 1 for row in rows) and any(row[-1] for row in rows):
        names = [row[0] for row in rows]
        if (quoted and len(set(names)) == len(names)) or names == [str(i + 1) for i in range(len(rows))]:
            header = ["", *header]
    width = len(header)
    for line, row in zip(lines, rows, strict=True):
        if any(row[width:]):
            raise DataError(f"{name}, line {line}: {len(row)} cells under a header of {width}.")
        row[width:] = [""] * (width - len(row))
    unnamed = [i for i, title in enumerate(header) if re.fullmatch(r"(unnamed: ?[\d.]+)?", title, re.I)]
    first = min(set(range(width)) - set(unnamed), default=0)
    for i in reversed(unnamed):
        if not any(row[i] for row in rows) or (i < first and all(row[i].isdigit() for row in rows)):
            for row in (header, *rows):
                del row[i]
    return Table(header, rows, lines, delimiter)


def _is_margin(name: Path, line: int, row: list[str], neighbour: list[str], last: bool) -> bool:
    """Whether the last row holds totals, or the first units. A unit that is not ours is refused."""
    cells = [cell.strip().lower() for cell in row if not is_blank(cell)]
    if last:
        return bool(cells and re.fullmatch(_TOTAL, cells[0])) and cells[0] not in map(str.lower, neighbour)
    units = [cell.strip("()[] ") for cell in cells]
    if not units or not all(re.fullmatch(f"{_OUR_UNITS}|{_OTHER_UNITS}", unit) for unit in units):
        return False
    if other := [unit for unit in units if re.fullmatch(_OTHER_UNITS, unit)]:
        raise DataError(f"{name}, line {line}: a row of units, with {other[0]!r}. Convert to seconds and µV.")
    return True


def _check_size(name: Path, count: int, limit: int, unit: str) -> None:
    if count > limit:
        raise DataError(f"{name}: over the limit of {limit:,} {unit} in a table.")
