"""One table of seizures for many recordings: which of its rows are whose."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from seizurelab._files import as_typed
from seizurelab._files.tables import Table, roles
from seizurelab.datasets._annotations import event_table, lists, names
from seizurelab.datasets._signals.recordings import stem
from seizurelab.datasets.inventory.people import Item
from seizurelab.errors import DataError

__all__: list[str] = []

_Row = tuple[int, list[str], Item | None]


class Listing:
    """Reads each table once, however many people it serves."""

    def __init__(self, files: Sequence[Item]) -> None:
        self._people = names.People(file.person for file in files)
        self._kept = {file.path: file for file in files}
        self._kept |= {copy.path: file for file in files for copy in file.copies}
        self._owned = {(file.person, stem(file.path.name).lower()): [file.path] for file in files}
        self._files = cache(lambda: names.Files(file.path for file in files))
        self._sorted = cache(self._sort)

    def rows(self, path: Path, files: Sequence[Item]) -> tuple[Table, list[str]]:
        """The rows about one person's files, and the recordings of Siena's list that are missing."""
        table, by_person = self._sorted(path)
        if table.header == lists.SIENA_COLUMNS:
            known = [stem(file.path.name) for file in files]
            rows = [[lists.siena_file(row[0], known), *row[1:]] for row in table.rows]
            absent = [row[0] for row in rows if row[0] not in known]
            absent = list(dict.fromkeys(absent)) if len(absent) < len(rows) else []
            found = [(line, row) for line, row in zip(table.lines, rows, strict=True) if row[0] not in absent]
        else:
            wanted, absent = {file.path for file in files}, []
            own = by_person[files[0].person] + by_person[""]
            found = sorted((line, row) for line, row, file in own if not file or file.path in wanted)
        return replace(table, lines=[line for line, _ in found], rows=[row for _, row in found]), absent

    def _sort(self, path: Path) -> tuple[Table, dict[str, list[_Row]]]:
        """A row that names neither a known person nor a known file stands under "", and is everyone's."""
        table, by_person = event_table.read(path), defaultdict(list)
        columns = roles(table.header, {"patient": event_table.PATIENT, "file": event_table.FILE})
        cells = [{role: as_typed(row[places[0]]) for role, places in columns.items()} for row in table.rows]
        fits = [self._people.fitting(row["patient"]) if row.get("patient") else [] for row in cells]
        names_ours, reviewed = any(fit[0] for fit in fits if len(fit) == 1), event_table.proposed_by(table)
        for line, row, named, fit in zip(table.lines, table.rows, cells, fits, strict=True):
            name, owner = named.get("file", ""), fit[0] if len(fit) == 1 else ""
            found = self._files().find(name) if name and table.header != lists.SIENA_COLUMNS else []
            if found and reviewed:  # `predict` writes the whole path from the folder
                found = [min(found, key=lambda each: len(each.parts))]
            if owner and len(found) != 1:
                found = self._owned.get((owner, names.bare(name)), [])
            if len(found) != 1 and len(fit) > 1:
                raise DataError(f"{path}, line {line}: {named['patient']!r} could be {' or '.join(fit)}.")
            if (names_ours and named.get("patient") and not fit) or (not found and self._is_foreign(name)):
                continue
            if len(kept := {self._kept[each] for each in found}) > 1:
                whose = "people have a file" if len({f.person for f in kept}) > 1 else "files are called"
                raise DataError(f"{path}, line {line}: several {whose} {name!r}. Write it with its folder.")
            if file := next(iter(kept), None):
                row = [str(file.path) if at == columns["file"][0] else cell for at, cell in enumerate(row)]
            by_person[file.person if file else owner].append((line, row, file))
        return table, by_person

    def _is_foreign(self, name: str) -> bool:
        """Whether it is the file of a BIDS subject who is not here."""
        subject = names.bare(name).partition("_")[0]
        return subject.startswith("sub-") and not self._people.find(subject)
