"""CHB-MIT one case at a time, for a sweep that fetches its patients and may then discard them."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from urllib.parse import unquote

from seizurelab.datasets import chbmit, download
from seizurelab.errors import DataError
from seizurelab._files import amount, atomic

__all__: list[str] = []

BYTES_PER_HOUR = 46.5e6  # of recording, on average over the set
_USUAL_BYTES = 67e6  # the mean recording, for a server that does not tell sizes


class Stock:
    """The cases under `folder`, and those to be had from a mirror.

    With `lend`, each recording that is fetched gets a receipt before it gets its name. Only a file that
    still matches its receipt is ever discarded, so a kill at any point costs no file of the user's.
    """

    def __init__(self, folder: Path, lend: bool) -> None:
        self.folder, self.lend = folder, lend
        self.mirrors: list[str] = []
        self.hashes: dict[str, str] = {}
        self.sizes: dict[str, int] = {}
        self.notes: list[str] = []  # for the user, who has not seen them yet
        self._doing, self._moved, self._due = "", 0, 0

    def look_up(self, cases: Sequence[str]) -> None:
        """Ask the mirror what these cases consist of."""
        self.mirrors, hashes = download.read_index(download.CHBMIT_MIRRORS)
        self.hashes = {name: sha256 for name, sha256 in hashes.items() if name[:5] in cases}
        if unserved := [case for case in cases if not self._names(case)]:
            raise DataError(f"{self.mirrors[0]} has no files of {', '.join(unserved)}.")
        self.sizes = download.read_sizes(self.mirrors, list(self.hashes))

    def hours(self, case: str) -> float:
        """About how long its recordings last."""
        return sum(map(self._size, self._names(case))) / BYTES_PER_HOUR

    def lacking(self, case: str) -> int:
        """The bytes still to fetch, going by the sizes of the files that are here."""
        here = self._copies(case)
        return sum(
            self._size(name)
            for name in self._names(case)
            if not any(self.sizes[name] in (0, copy.stat().st_size) for copy in here[name])
        )

    def fetch(self, case: str) -> None:
        """Make the case whole. A sound copy of a file counts wherever it lies under the folder."""
        self._doing, self._due = f"checking {case}", 0
        try:
            with download.writing(self.folder):
                here = self._copies(case)
                wanted = [n for n in here if self.hashes[n] not in map(download.sha256_of, here[n])]
                self._doing, self._moved, self._due = f"fetching {case}", 0, sum(map(self._size, wanted))
                if wanted:
                    self.notes.append(f"Fetching {case} ({amount(self._due)}).")
                for name in wanted:
                    addresses, naming = download.urls(self.mirrors, name), partial(self._make_way, name, here)
                    limit = download.MAX_RECORDING_BYTES
                    download.download(
                        addresses, self.folder / name, self.hashes[name], limit, self._count, naming
                    )
        except download.Failed as error:
            raise DataError(f"{error}. Give the command again to carry on.") from None
        finally:
            self._doing = ""

    def _make_way(self, name: str, here: dict[str, list[Path]], checked: Path) -> None:
        """Just before a download gets its name. What takes the place of a user's file is the user's."""
        target = self.folder / name
        users = [copy for copy in here[name] if not _is_lent(copy)]
        if self.lend and not users and target.suffix == ".edf":
            with atomic(download.receipt(target)) as path:
                path.write_text(_identity(checked))
        if target in users and not _begins_with(checked, target):
            aside = target.with_name(f"{target.name}.{download.sha256_of(target)[:8]}.yours")
            target.rename(aside)
            self.notes.append(f"{target} did not match its SHA-256, and is now {aside.name}.")

    def lent(self) -> dict[Path, int]:
        """The recordings that may be discarded, and their sizes."""
        marks = self.folder.glob("chb[0-9][0-9]/.*.edf.fetched")
        files = (mark.with_name(mark.stem.removeprefix(".")) for mark in marks)
        return {file: file.stat().st_size for file in files if _is_lent(file)}

    def held(self) -> dict[str, int]:
        """The bytes that discarding each case would free."""
        held: dict[str, int] = {}
        for file, size in self.lent().items():
            held[file.parent.name] = held.get(file.parent.name, 0) + size
        return held

    def discard(self, case: str) -> None:
        """Remove the case's recordings that were fetched with `lend`. Its summary stays."""
        files = {file: size for file, size in self.lent().items() if file.parent.name == case}
        for file in files:
            file.unlink()
        if files:
            self.notes.append(f"Discarded the {amount(sum(files.values()))} that were fetched of {case}.")
        for mark in (self.folder / case).glob(".*.edf.fetched"):
            mark.unlink()

    def status(self) -> str:
        """What it is doing just now, or ""."""
        if self._doing and self._due:
            return f"{self._doing}: {amount(self._moved)} of {amount(self._due)}"
        return self._doing

    def _count(self, moved: int) -> None:
        self._moved += moved

    def _names(self, case: str) -> list[str]:
        """Its files on the mirror, the summary first."""
        names = (name for name in self.hashes if name.startswith(f"{case}/"))
        return sorted(names, key=lambda name: (name.endswith(".edf"), name))

    def _size(self, name: str) -> int:
        return self.sizes[name] or (int(_USUAL_BYTES) if name.endswith(".edf") else 0)

    def _copies(self, case: str) -> dict[str, list[Path]]:
        files = [file for file in chbmit.find_cases(self.folder).get(case, []) if file.is_file()]
        return {
            name: [file for file in files if unquote(file.name).lower() == Path(name).name.lower()]
            for name in self._names(case)
        }


def _identity(file: Path) -> str:
    status = file.lstat()
    return f"{status.st_size} {status.st_mtime_ns}"


def _is_lent(file: Path) -> bool:
    with suppress(OSError, ValueError):
        return download.receipt(file).read_text() == _identity(file)
    return False


def _begins_with(whole: Path, part: Path) -> bool:
    """Whether `part` is only a download of `whole` that broke off."""
    with whole.open("rb") as one, part.open("rb") as other:
        return all(piece == one.read(len(piece)) for piece in iter(lambda: other.read(2**20), b""))
