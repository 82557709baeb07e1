"""What each column of a seizure table is for, and which of its rows are seizures."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from seizurelab.datasets.formats import listed, lists
from seizurelab.datasets.formats.archives import Reader
from seizurelab.datasets.formats.events import Events, is_seizure
from seizurelab.datasets.formats.tables import NoHeader, Table, decode, is_blank, read_table, roles
from seizurelab.errors import DataError

__all__: list[str] = []

Row = dict[str, str]

MAX_SEIZURES = 10_000
FILE = r"(edf ?)?(file|recording|record|edf)( ?name)?"
PATIENT = r"(patient|subject|participant|case)( ?id)?"

_UNIT = r"( ?time)?( in)?( s| secs?| seconds)?"
_COLUMNS = {
    "onset": rf"((seizure|sz|eeg|electrographic) ?)?(onset|start|begin){_UNIT}",
    "end": rf"((seizure|sz|eeg|electrographic) ?)?(end|stop|offset){_UNIT}",
    "duration": rf"(seizure ?)?(duration|length){_UNIT}",
    "file": FILE,
    "date": r"(seizure ?|onset ?|start ?)?date",
    "event": r"(trial|event) ?(type|name)|event|label|annotation|description",
    "patient": PATIENT,
    "channel": r"channel",
    "registration": r"registration",
}
_CLASS = r"class(es)?|target|category|state|y"
_NO, _YES = r"0([.,]0+)?|no?|f(alse)?", r"1([.,]0+)?|y(es)?|t(rue)?|x"
_PLACEHOLDER = r"(0+|-1|-9+)([.,]0+)?|0?0[:.]00[:.]00"
# Lists that are not read: how to know each, and what to make of it.
_FOREIGN = {
    r"\A.*\n(([01]|nan|NaN|)([,;\t]([01]|nan|NaN|))*\n){30}": (
        "This looks like a row per second and a column per recording, as in the Helsinki neonatal set. "
        "Write each run of 1s as one row under `file,onset,end`, in seconds."
    ),
    r"\A(#.*\n|\s*\n)*[\d.]+[\t,; ]+([\d.]+|None)\b": (
        "Its rows have no header. Put a line above them that names every column, such as `onset end type`, "
        "with the same separator."
    ),
}


def read(path: Path) -> Table:
    """A table with a header, or one of the `lists` that have none."""
    data = Reader().read(path)
    text = "" if data.startswith(b"PK") else decode(data, path) + "\n"
    if text and (known := lists.read(path, text)):
        return known
    try:
        table = read_table(path, _is_header)
    except NoHeader as error:
        hint = next((hint for pattern, hint in _FOREIGN.items() if re.search(pattern, text[:20_000])), "")
        raise NoHeader(
            f"{error} A seizure table needs `onset`, and `end` or `duration`. {hint}".strip()
        ) from error
    return replace(table, delimiter=",") if _is_bids(path) else table  # its decimal mark is always a point


def naming_columns(table: Table, events: Events) -> set[str]:
    """The titles of the columns that say of some row whether it is a seizure."""
    known = {i for role, indices in roles(table.header, _COLUMNS).items() if role != "event" for i in indices}
    return {
        title
        for i, title in enumerate(table.header)
        if i not in known and any(map(events.concerns, {row[i] for row in table.rows}))
    }


def read_rows(path: Path, table: Table, events: Events) -> tuple[dict[int, Row], list[str]]:
    """By line, the cells of each row that marks a seizure, under the names of their roles. Also notes."""
    columns = roles(table.header, _COLUMNS)
    named = columns.pop("event", [])
    for role, indices in columns.items():
        if len(indices) > 1:
            titles = " and ".join(repr(table.header[i]) for i in indices)
            raise DataError(f"{path}: the columns {titles} could each be the {role}. Keep one.")
    rows, cells, passed = {}, {}, defaultdict(list)
    for line, whole in zip(table.lines, table.rows, strict=True):
        row = {role: whole[index] for role, (index,) in columns.items()}
        if lists.is_comment(whole[0]) and (row["onset"] == whole[0] or not re.search(r"\d", row["onset"])):
            continue  # a comment
        if _is_placeholder(row, [whole[i] for i in named if events.judge(whole[i])]):
            passed["no time or a placeholder for one, so no seizure"].append(line)
        else:
            rows[line], cells[line] = row, whole
    if len(patients := sorted({row.get("patient", "") for row in rows.values()} - {""})) > 1:
        raise DataError(f"{path} lists several patients ({listed(patients)}). Keep the rows of one.")

    table = replace(table, rows=list(cells.values()), lines=list(cells))
    texts = {i: [row[i] for row in table.rows if not is_blank(row[i])] for i in range(len(table.header))}
    others = {i: found for i, found in texts.items() if found and [i] not in columns.values()}
    event = _event_column(path, table, named, others, events)
    worded = [i for i, found in others.items() if i != event and any(re.search(r"[^\W\d]", t) for t in found)]
    for i in others if event is None else worded:
        events.unread[table.header[i]] += others[i]
    if event is not None or _is_bids(path):  # BIDS events are of any kind
        for line, whole in cells.items():
            name = _name("n/a" if event is None else whole[event], [whole[i] for i in worded], events)
            if events.only_ends(name):
                rows[line] |= {"event": name, "only_ends": name}
            elif events.counts(name):
                rows[line]["event"] = name
            else:
                del rows[line]
    if len(rows) > MAX_SEIZURES:
        raise DataError(f"{path} has more seizures than the limit of {MAX_SEIZURES:,}.")
    return rows, [f"{path.name}, line {listed(lines, 6)}: {why}." for why, lines in passed.items()]


def _is_placeholder(row: Row, seizure_names: list[str]) -> bool:
    """The row of a recording without seizures: blanks, or 0,0 and the like."""
    ends = [row[role] for role in ("end", "duration") if not is_blank(row.get(role, ""))]
    if is_blank(row["onset"]):
        return not seizure_names and all(re.fullmatch(_PLACEHOLDER, cell) for cell in ends)
    if seizure_names and ("end" not in row or re.search("(?i)onset|start|begin", seizure_names[0])):
        return False  # a point at the file's first sample
    return bool(ends) and all(re.fullmatch(_PLACEHOLDER, cell) for cell in [row["onset"], *ends])


def _name(name: str, others: list[str], events: Events) -> str:
    """What a row is. Where its event column names no seizure, another cell may."""
    if events.judge(name):
        return name
    for other in others:
        if events.judge(other) and (is_blank(name) or other.casefold() in map(str.casefold, events.wanted)):
            return other
        if not events.wanted and is_seizure(other):
            events.seen[None][other] += 1  # the cells disagree, so the user is asked
    return name


def _event_column(
    path: Path, table: Table, named: list[int], others: dict[int, list[str]], events: Events
) -> int | None:
    """The column that says what each row is. Without one, every row is a seizure."""
    titles = table.header
    here = [i for i, texts in others.items() if any(map(events.concerns, set(texts)))]
    classes = [i for i in others if roles([titles[i]], {"class": _CLASS}) or _about_seizures(titles[i])]
    flags = [i for i, texts in others.items() if _are_flags(texts)]
    telling = here + [i for i in others if titles[i] in events.naming]
    telling.sort(key=lambda i: (i not in here, i not in classes, i not in flags))
    event: int | None
    if named:
        event = next((i for i in telling if i in named), telling[0] if here and events.wanted else named[0])
        doubtful = [i for i in flags if i in classes and i != event and not events.wanted]
    elif events.wanted == ["*"] or not table.rows:
        return None
    elif events.wanted:
        if not telling and not _is_bids(path):
            raise DataError(
                f"{path}: no cell holds {listed(map(repr, events.wanted))}, which `seizure_events` names."
            )
        return next(iter(telling), None)
    else:
        event = next((i for i in telling if all(events.judge(row[i]) for row in table.rows)), None)
        if _is_bids(path):  # its rows count only by a name, so ask about whatever could be one
            suspects = [i for i in classes if i in flags or re.search(r"[^\W\d]", "".join(others[i]))]
            suspects += [i for i, texts in others.items() if None in map(is_seizure, texts)]
        else:
            suspects = flags + [
                i for i in classes if len(set(others[i])) > 1 and not _about_seizures(titles[i])
            ]
        doubtful = [*telling, *suspects] if event is None else [i for i in flags if i in classes]
    if doubtful:
        i = doubtful[0]
        raise DataError(
            f"{path}: the column {titles[i]!r} ({listed(map(repr, others[i]), 5)}) may say which rows "
            "are seizures. Name those in `seizure_events`, or set it to * if every row is one."
        )
    return event


def _about_seizures(title: str) -> bool:
    return Events().concerns(title)


def _are_flags(texts: list[str]) -> bool:
    """Whether these cells say yes or no, and some say no."""
    noes = [bool(re.fullmatch(_NO, text, re.I)) for text in set(texts)]
    return any(noes) and all(re.fullmatch(f"{_NO}|{_YES}", text, re.I) for text in set(texts))


def _is_bids(path: Path) -> bool:
    return path.name.startswith(("sub-", "ses-", "task-")) and "_events.tsv" in path.name


def _is_header(cells: list[str]) -> bool:
    found = roles(cells, _COLUMNS)
    return "onset" in found and bool({"end", "duration", "event"} & set(found))
