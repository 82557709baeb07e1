"""What each column of a seizure table is for, and which of its rows are seizures."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import mne

from seizurelab._files import as_typed, blaming, listed, times, yes_or_no
from seizurelab._files.archives import LimitedReader
from seizurelab._files.tables import Table, decode, is_blank, read_table, roles, spelling
from seizurelab.datasets._annotations import lists
from seizurelab.datasets._annotations.events import Events, is_seizure
from seizurelab.datasets._annotations.names import Files
from seizurelab.datasets._signals.edf_header import MarksOnly, read_header
from seizurelab.datasets._signals.mne_files import blame
from seizurelab.datasets._signals.recordings import stem
from seizurelab.errors import DataError, Doubt

__all__: list[str] = []

Row = dict[str, str]

MAX_SEIZURES = 10_000
FILE = r"(edf ?)?(file|recording|record|edf)( ?name)?"
PATIENT = r"(patient|subject|participant|case)( ?id)?"

_UNIT = r"( ?time)?( in)?( s| secs?| seconds)?"
COLUMNS = {
    "onset": rf"((seizure|sz|eeg|electrographic) ?)?(onset|start|begin){_UNIT}",
    "end": rf"((seizure|sz|eeg|electrographic) ?)?(end|stop|offset){_UNIT}",
    "duration": rf"(seizure ?)?(duration|length){_UNIT}",
    "file": FILE,
    "date": r"(seizure ?|onset ?|start ?)?date",
    "event": r"(trial|event) ?(type|name)|event|label|annotation|description",
    "patient": PATIENT,
    "channel": r"channel|ch names",
    "registration": r"registration",
    "accepted": r"accepted",
    "detector": r"detected ?by",
}
_NTH = r"\d+(st|nd|rd|th)?|\b(first|second|third|next)\b"
_FILE_NUMBER = {"file": r"(edf |eeg )?(file|record(ing)?|run|session) ?(no|nr|num|number|id|index)?"}
DETECTED = "detectedBy"  # a column, or a comment, in what `seizurelab predict` writes
_CLASS = r"class(es)?|target|category|state|y"
_PLACEHOLDER = r"(0+|-1|-9+)([.,]0+)?|0?0[:.]00[:.]00"
# Lists that are not read: how to know each, and what to make of it.
_FOREIGN = {
    r"(?i)(onset|start|begin)[ _.]?2\b|2[ _](onset|start|begin)": (
        "Numbered columns are not read: write a row per seizure."
    ),
    r"\A.*\n(([01]|nan|NaN|)([,;\t]([01]|nan|NaN|))*\n){30}": (
        "This looks like a row per second and a column per recording, as in the Helsinki neonatal set. "
        "Write each run of 1s as one row under `file,onset,end`, in seconds."
    ),
    r"\A(#.*\n|\s*\n)*[\d.]+[\t,; ]+([\d.]+|None)\b": (
        "Its rows have no header. Put a line above them that names every column, such as `onset end type`, "
        "with the same separator."
    ),
}


def read(path: Path, detections: bool = False) -> Table:
    """A table with a header, one of the `lists` that have none, or the marks of an EDF+ without signal.

    What `predict` wrote is refused until it has been reviewed, unless it is wanted as `detections`.
    """
    if path.suffix.lower() in (".edf", ".bdf"):
        return _from_edf(path)
    table = _parsed(path, text := _text(path))
    unreviewed = table.rows and "detector" in roles(table.header, COLUMNS) and not _cells(table, "accepted")
    if (unreviewed or _is_ours(path, text)) and not detections:
        raise DataError(
            f"{path} was written by `seizurelab predict`. A model's output is no expert's mark. Write yes "
            "or no under `accepted` in its table to review."
        )
    return table


def proposed_by(table: Table) -> set[str]:
    """The detectors whose output a reviewed table lists."""
    return set(map(as_typed, _cells(table, "detector")))


def _cells(table: Table, role: str) -> set[str]:
    return {row[i] for i in roles(table.header, COLUMNS).get(role, []) for row in table.rows} - {""}


def _parsed(path: Path, text: str) -> Table:
    if text and (known := lists.read(path, text)):
        return known
    hint = next((hint for pattern, hint in _FOREIGN.items() if re.search(pattern, text[:20_000])), "")
    table = read_table(path, _is_header, f"A seizure table needs `onset`, and `end` or `duration`. {hint}")
    if origin := re.search(r"(?m)^# orig_time : (\d{4}-[\d :.-]+)", text[:200]):
        return _dated(table, datetime.fromisoformat(origin[1].strip()), path)
    # The decimal mark of BIDS and SzCORE is always a point.
    return replace(table, delimiter=",") if "_events.tsv" in path.name else table


def passed_over(path: Path) -> str:
    """Why a table beside a recording is not its marks, or "". What may be a list of seizures never is."""
    text = _text(path)
    if _is_ours(path, text):
        return Doubt(f"{path.name} is passed over, since `seizurelab predict` wrote it.", "detections")
    if _is_bids(path) or text.count("\n") < 2 or any(re.search(each, text[:20_000]) for each in _FOREIGN):
        return ""
    if re.search(r"(?i)onset|start|begin|version = tse", text[:20_000]) or Events().concerns(text[:20_000]):
        return ""
    note = f"{path.name} is passed over, since it has no column of onsets and names no seizure."
    return note if text.count("\n") > 100 else Doubt(f"{note} If it lists them, call that column `onset`.")


def _text(path: Path) -> str:
    data = LimitedReader().read(path)
    return "" if data.startswith(b"PK") else decode(data, path) + "\n"


def _is_ours(path: Path, text: str) -> bool:
    """Tables without the mark are known by the probabilities that lie beside them."""
    beside = path.with_name(path.name.removesuffix("events.tsv") + "probabilities.csv")
    shaped = "recordingDuration" in text[:200] or text.strip() == "onset\tduration\ttrial_type"
    ours = DETECTED in text[:200] or "\tseizure_warning\n" in text[:200] or (shaped and beside.exists())
    return ours and "accepted" not in text[:200].lower()


def _from_edf(path: Path) -> Table:
    try:
        read_header(path)
    except MarksOnly as found:
        with blame(path):
            marks = mne.read_annotations(path)
        rows = [[f"{each['onset']:f}", f"{each['duration']:f}", each["description"]] for each in marks]
        table = Table(["onset", "duration", "description"], rows, list(range(1, len(rows) + 1)))
        return _dated(table, found.start, path) if found.start and found.start.year > 1985 else table
    raise DataError(f"{path} is a recording, and no table of seizures.")


def _dated(table: Table, origin: datetime, path: Path) -> Table:
    """With the onsets in its first column, which count seconds from `origin`, as dates."""
    with blaming(f"{path}, onset", ValueError, OverflowError):
        rows = [[str(origin + timedelta(seconds=table.number(row[0]))), *row[1:]] for row in table.rows]
    return replace(table, rows=rows)


def naming_columns(table: Table, events: Events) -> set[str]:
    """The titles of the columns that say of some row whether it is a seizure."""
    known = {i for role, indices in roles(table.header, COLUMNS).items() if role != "event" for i in indices}
    return {
        title
        for i, title in enumerate(table.header)
        if i not in known and any(map(events.concerns, {row[i] for row in table.rows}))
    }


def read_rows(path: Path, table: Table, events: Events, files: Files) -> dict[int, Row]:
    """By line, the cells of each row that marks a seizure, under the names of their roles."""
    columns = roles(table.header, COLUMNS)
    named = columns.pop("event", [])
    for role, indices in columns.items():
        if len(indices) > 1:
            titles = " and ".join(repr(table.header[i]) for i in indices)
            raise DataError(f"{path}: the columns {titles} could each be the {role}. Keep one.")
    rows, cells, passed = {}, {}, defaultdict(list)
    for line, whole in zip(table.lines, table.rows, strict=True):
        row = {role: whole[index] for role, (index,) in columns.items()}
        timed = not re.fullmatch(_PLACEHOLDER, row["onset"])
        if timed and re.fullmatch(r"-1([.,]0+)?", row.get("duration", "")):
            row["duration"] = ""  # pyedflib's word for none
        if lists.is_comment(whole[0]) and (row["onset"] == whole[0] or not re.search(r"\d", row["onset"])):
            continue  # a comment
        if not is_blank(answer := row.get("accepted", "yes")) and yes_or_no(answer) is None:
            raise DataError(f"{path}, line {line}: `accepted` is {answer!r}. Write yes or no.")
        if not yes_or_no(answer):
            passed["not reviewed, so no seizure" if is_blank(answer) else "not accepted"].append(line)
        elif _is_placeholder(row, [whole[i] for i in named if events.judge(whole[i])]):
            passed["no time or a placeholder for one, so no seizure"].append(line)
        else:
            rows[line], cells[line] = row, whole
    patients = sorted({row.get("patient", "") for row in rows.values()} - {""})
    if len(set(map(spelling, patients))) > 1:
        raise DataError(f"{path} lists several patients ({listed(patients)}). Keep the rows of one.")

    table = replace(table, rows=list(cells.values()), lines=list(cells))
    texts = {i: [row[i] for row in table.rows if not is_blank(row[i])] for i in range(len(table.header))}
    others = {i: found for i, found in texts.items() if found and [i] not in columns.values()}
    if not _is_bids(path):
        unplaced = "file" not in columns and "date" not in columns
        unplaced &= not all(re.fullmatch(times.DATED, times.tidy(row["onset"])) for row in rows.values())
        for i, found in others.items():
            title = table.header[i] or f"no. {i + 1}, without title"
            _refuse_unread(path, title, found, files if unplaced else None)
    reviewed = "accepted" in columns and not named
    event = None if reviewed else _event_column(path, table, named, others, events)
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
    events.remarks += [f"{path.name}, line {listed(lines, 6)}: {why}." for why, lines in passed.items()]
    return rows


def _refuse_unread(path: Path, title: str, cells: list[str], files: Files | None) -> None:
    """A column that would be passed over, and holds more seizures, or says whose file a row is about."""
    where = f"{path}: the column {title!r} ({listed(map(repr, cells), 3)})"
    plain, numbers = re.subn(_NTH, " ", title.lower())
    further = re.match(r"no\. \d|unnamed", title.lower()) or (numbers and "onset" in roles([plain], COLUMNS))
    if further and all(re.fullmatch(r"[\d:., /T-]+", cell) for cell in cells):
        raise DataError(f"{where} may hold the times of further seizures. Write a row per seizure.")
    if files:
        named = any(stem(cell) != cell or (files.find(cell) and not cell.isdigit()) for cell in set(cells))
        varies = len(set(cells)) > 1
        if (named and not files.find(cells[0])) or (varies and (named or roles([title], _FILE_NUMBER))):
            raise DataError(f"{where} may say which recording a row is about. Call it `file`, or remove it.")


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
    about_seizures = [i for i in others if Events().concerns(titles[i])]
    classes = [i for i in others if roles([titles[i]], {"class": _CLASS}) or i in about_seizures]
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
            suspects = flags + [i for i in classes if len(set(others[i])) > 1 and i not in about_seizures]
        doubtful = [*telling, *suspects] if event is None else [i for i in flags if i in classes]
    if doubtful:
        i = doubtful[0]
        raise DataError(
            f"{path}: the column {titles[i]!r} ({listed(map(repr, others[i]), 5)}) may say which rows "
            "are seizures. Name those in `seizure_events`, or set it to * if every row is one."
        )
    return event


def _are_flags(texts: list[str]) -> bool:
    """Whether these cells say yes or no, and some say no."""
    return set(map(yes_or_no, set(texts))) - {True} == {False}


def _is_bids(path: Path) -> bool:
    return path.name.startswith(("sub-", "ses-", "task-")) and "_events.tsv" in path.name


def _is_header(cells: list[str]) -> bool:
    found = roles(cells, COLUMNS)
    return "onset" in found and bool({"end", "duration", "event"} & set(found))
