"""CHB-MIT one case at a time, for `fetch` and for a sweep that may discard what it has fetched."""

import os
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from seizurelab._files import amount, digests
from seizurelab.datasets import chbmit, missing, web
from seizurelab.errors import DataError, ParameterError

__all__: list[str] = []

MIRRORS = (
    "https://physionet-open.s3.amazonaws.com/chbmit/1.0.0/",
    "https://physionet.org/files/chbmit/1.0.0/",
)
MAX_RECORDING_BYTES = 2_000_000_000
BYTES_PER_HOUR = 46.5e6  # of recording, on average over the set
TEMPORARY = "fetched-for-a-sweep"
_UNTOUCHED = 10**9  # the time of modification by which a temporary file is known to be untouched
_USUAL_BYTES = 67e6  # the mean recording, for a server that does not tell sizes
_ENTRY = re.compile(r"^([0-9a-f]{64}) +\*?(?:\./)?(chb\d\d/\w[\w+.-]*\.(?:edf|txt))\s*$", re.M | re.A)


class Downloader:
    """The cases under `folder`, and those to be had from a mirror.

    With `temporary`, recordings go to a folder of their own, and only those are ever discarded.
    """

    def __init__(self, folder: Path, temporary: bool, mirrors: Sequence[str] = ()) -> None:
        chosen = os.environ.get("SEIZURELAB_CHBMIT_MIRROR")
        self.mirrors = [each.rstrip("/") + "/" for each in mirrors or ([chosen] if chosen else MIRRORS)]
        self.folder, self.temporary = folder, temporary
        self.hashes: dict[str, str] = {}
        self.sizes: dict[str, int] = {}
        self.notes: list[str] = []  # for the user, who has not seen them yet
        self._doing, self._moved, self._due = "", 0, 0

    def look_up(self, cases: Sequence[str] | None) -> list[str]:
        """Ask the first mirror that answers what these cases, or all, consist of. Returns the cases."""
        mirror, hashes = self._index()
        served = sorted({name[:5] for name in hashes})
        if unserved := [case for case in cases or () if case not in served]:
            raise ParameterError(f"{mirror} has no files of {', '.join(unserved)}.")
        self.hashes = {name: sha256 for name, sha256 in hashes.items() if cases is None or name[:5] in cases}
        with ThreadPoolExecutor(8) as pool:
            sizes = pool.map(web.size, [mirror + quote(name) for name in self.hashes])
            self.sizes = dict(zip(self.hashes, sizes, strict=True))
        return served if cases is None else list(cases)

    def addresses(self, name: str) -> list[str]:
        """Where a file such as chb01/chb01_01.edf can be had."""
        return [mirror + quote(name) for mirror in self.mirrors]  # S3 reads + as a space

    def hours(self, case: str) -> float:
        """About how long its recordings last."""
        return sum(map(self._size, self._names(case))) / BYTES_PER_HOUR

    def lacking(self, case: str) -> int:
        """The bytes still to fetch, going by the sizes of the files that are here."""
        return sum(
            self._size(name)
            for name, copies in self._copies(case).items()
            if not any(copy.exists() and self.sizes[name] in (0, copy.stat().st_size) for copy in copies)
        )

    def fetch(self, case: str, count: Callable[[int], object] | None = None) -> None:
        """Make the case whole. A sound copy counts wherever it lies, and any other is set aside."""
        self._doing, self._due = f"checking {case}", 0
        try:
            with web.writing(self.folder):
                here = self._copies(case)
                for link in (copy for copies in here.values() for copy in copies if not copy.exists()):
                    raise DataError(
                        f"{link} is a link to nothing. Bring back what it leads to, or remove it."
                    )
                sound = {
                    c for n, copies in here.items() for c in copies if digests.sha256(c) == self.hashes[n]
                }
                wanted = [name for name, copies in here.items() if not sound.intersection(copies)]
                self._doing, self._moved, self._due = f"fetching {case}", 0, sum(map(self._size, wanted))
                self.notes += [f"Fetching {case} ({amount(self._due)})."] if wanted else []
                for name, copies in here.items():
                    apart = self.temporary and name.endswith(".edf") and not copies
                    target = self.folder / (TEMPORARY if apart else "") / name
                    new = self._download(name, target, count) if name in wanted else None
                    self.notes += [web.set_aside(copy) for copy in copies if copy not in sound]
                    if new:
                        os.utime(new, (_UNTOUCHED, _UNTOUCHED) if apart else None)
                        new.rename(target)
        except web.Failed as error:
            raise DataError(f"{error}. Give the command again to carry on.") from None
        finally:
            self._doing = ""

    def keep(self, case: str) -> None:
        """Make the case's temporary recordings the user's own."""
        for file in self._temporary_files(case):
            if not os.path.lexists(target := self.folder / case / file.name):
                target.parent.mkdir(exist_ok=True)
                file.rename(target)

    def held(self) -> dict[str, int]:
        """The bytes that discarding each case would free."""
        sizes = {
            case: sum(file.stat().st_size for file in self._temporary_files(case)) for case in chbmit.CASES
        }
        return {case: size for case, size in sizes.items() if size}

    def discard(self, case: str) -> None:
        """Remove the case's recordings that were fetched as `temporary`. Its summary stays."""
        if size := self.held().get(case):
            self.notes.append(f"Discarded the {amount(size)} that were fetched of {case}.")
        for file in self._temporary_files(case):
            file.unlink()
        with suppress(OSError):  # unless it holds anything else
            (self.folder / TEMPORARY / case).rmdir()
            (self.folder / TEMPORARY).rmdir()

    def status(self) -> str:
        """What it is doing just now, or ""."""
        if self._doing and self._due:
            return f"{self._doing}: {amount(self._moved)} of {amount(self._due)}"
        return self._doing

    def _index(self) -> tuple[str, dict[str, str]]:
        failures = []
        for mirror in self.mirrors:
            try:
                index = web.read([f"{mirror}SHA256SUMS.txt"], 10_000_000)
                if entries := _ENTRY.findall(index.decode("latin-1")):
                    return mirror, {name: sha256 for sha256, name in entries}
                failures.append(f"{mirror}SHA256SUMS.txt: not a list of checksums")
            except web.Failed as error:
                failures.append(str(error))
        raise DataError(
            f"Could not fetch CHB-MIT: {'; '.join(failures)}. Try later, or {missing.to_simulate()}"
        )

    def _temporary_files(self, case: str) -> list[Path]:
        files = (self.folder / TEMPORARY / case).glob("*.edf")
        return [file for file in files if not file.is_symlink() and file.stat().st_mtime == _UNTOUCHED]

    def _download(self, name: str, target: Path, count: Callable[[int], object] | None) -> Path:
        sha256 = self.hashes[name]
        return web.download(self.addresses(name), target, sha256, MAX_RECORDING_BYTES, count or self._count)

    def _count(self, moved: int) -> None:
        self._moved += moved

    def _names(self, case: str) -> list[str]:
        """Its files on the mirror. The summary comes first, so that a case stopped half-way can be used."""
        names = (name for name in self.hashes if name.startswith(f"{case}/"))
        return sorted(names, key=lambda name: (name.endswith(".edf"), name))

    def _size(self, name: str) -> int:
        return self.sizes[name] or (int(_USUAL_BYTES) if name.endswith(".edf") else 0)

    def _copies(self, case: str) -> dict[str, list[Path]]:
        here = chbmit.named(chbmit.find_cases(self.folder).get(case, []))
        return {name: here.get(Path(name).name.lower(), []) for name in self._names(case)}
