"""The one rule for whether a run is current: its code, and every file that it read, are as they were.

A file's bytes count, and its time does not. Names in the data folder are kept relative to it, so that a run
stays done on another machine.
"""

import functools
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from seizurelab._files import digests, is_own_module, source_digest
from seizurelab.errors import SeizureLabError
from seizurelab.runs import notebooks

__all__: list[str] = []


HASHED_BYTES = 2 * 10**9  # a few seconds' work
_SITE = re.compile(r"index\.html|results-.*\.csv|linked-notebooks")  # rewritten beside the runs after each


@functools.cache
def library_digest() -> str:
    return source_digest("**/*.py", "**/*.csv")


def why_stale(run: dict[str, Any], folder: Path, notebook: notebooks.Notebook | None, data: Path) -> str:
    """What has changed since the run with this run.json was made, or "". `notebook` is None if it is gone."""
    before = run.get("fingerprint", {})
    try:
        edited = notebook and notebook.digest != before.get("notebook")
        contents = run.get("contents", {})  # None if an input was written while it ran
        parts = {
            "notebook": edited or any(map(_edited, run.get("borrowed", []))),
            "your module": any(_differs(name, File(*file)) for name, file in run.get("modules", {}).items()),
            "library": before.get("library") != library_digest(),
            "data": contents is None or (contents and changed(contents, data, folder)),
        }
    except (LookupError, TypeError, AttributeError):
        return "damaged"
    names = [name for name, differs in parts.items() if differs]
    return f"{' and '.join(names)} changed" if names else ""


def _edited(cells: dict[str, Any]) -> bool:
    """Whether the cells that a run took from another notebook have changed, or are gone."""
    try:
        return notebooks.cells_digest(notebooks.load(cells["name"]), cells["tags"]) != cells["digest"]
    except SeizureLabError:
        return True


def own_modules() -> dict[str, "File"]:
    """The files of the user's own modules that this process has imported."""
    modules = filter(is_own_module, list(sys.modules.values()))
    paths = filter(os.path.isfile, (getattr(module, "__file__", "") or "" for module in modules))
    return {path: File(*digests.stamp(path), digests.sha256(path), True) for path in paths}


class File(NamedTuple):
    size: int
    modified: int
    touched: int  # which a copy or a rename sets too. While these three stand, the file is not read again
    sha256: str
    read: bool


def record(
    declared: Sequence[str], given: Sequence[str], data: Path, own: Path, glanced: Sequence[str] = ()
) -> dict[str, Any]:
    """For run.json. `declared` is what the notebook says that it read, and `given` are its path parameters.

    A path parameter counts as read throughout, unless files within it are named. A large file that was not
    read is not hashed, nor are those `glanced` at for a header or marks if they are many gigabytes. Their
    size and time of modification then stand for their bytes.
    """
    whole = [p for p in given if not any(Path(name).is_relative_to(p) for name in [*declared, *glanced])]
    read, seen, files = set(_walk([*declared, *whole], own)), set(glanced), {}
    if sum(os.path.getsize(path) for path in seen - read if os.path.isfile(path)) <= HASHED_BYTES:
        read |= set(filter(os.path.isfile, seen))
    for path in sorted(read.union(_walk([*given, *glanced], own))):
        with suppress(OSError):
            stamp = digests.stamp(path)
            digest = digests.sha256(path) if path in read or stamp[0] <= digests.SMALL else ""
            files[_name(path, data)] = File(*stamp, digest, path in read or path in seen)
    public = [path for path in declared if Path(path).is_relative_to(data)]
    folders = {Path(path).parent for path in public}
    return {
        # A notebook that names no file of the data folder may still have looked there.
        "data_folder": "" if public else os.path.realpath(data),
        "watched": sorted({_name(path, data) for path in [*declared, *given, *glanced]} - set(files)),
        "given": given,
        "files": files,
        "beside": sorted({_name(path, data) for folder in folders for path in _listed(folder)} - set(files)),
    }


def touched(recorded: dict[str, Any], since: int, until: int) -> bool:
    """Whether a file was written between two times, in nanoseconds."""
    return any(since < max(f.modified, f.touched) <= until for f in recorded["files"].values())


def changed(recorded: dict[str, Any], data: Path, own: Path) -> bool:
    """Whether a file has come, or has other bytes. A recording that was removed to make room is no change."""
    files = {name: File(*fields) for name, fields in recorded["files"].items()}
    if recorded["data_folder"] not in ("", os.path.realpath(data)):
        return True
    watched = [str(data / name) for name in recorded["watched"]]
    if any(_name(path, data) not in files for path in _walk(watched, own)):
        return True
    gone = {name for name in files if not (data / name).exists()}
    if any(_differs(str(data / name), file) for name, file in files.items() if name not in gone):
        return True
    missed = [name for name in gone if files[name].read]
    given = recorded.get("given", [])
    public = [name for name in missed if not os.path.isabs(name) and not _within(data / name, given)]
    if len(public) < len(missed):  # without one of the user's own files, a run would give another result
        return not _recordings(files) <= gone
    return _replaced(public, files, set(recorded["beside"]), data, own)


def _recordings(files: dict[str, File]) -> set[str]:
    """The files that were read, of the same kind as the largest."""
    sizes = {name: file.size for name, file in files.items() if file.read}
    suffix = Path(max(sizes, key=sizes.__getitem__)).suffix
    return {name for name in sizes if Path(name).suffix == suffix}


def _replaced(gone: list[str], files: dict[str, File], beside: set[str], data: Path, own: Path) -> bool:
    """Whether files of a public set have made way for others: in their folder, or elsewhere by their name."""
    by_name = {Path(name).name: files[name] for name in gone}
    folders = {(data / name).parent for name in gone}
    for path in _walk({str(data / Path(name).parts[0]) for name in gone}, own):
        if _name(path, data) in files or _name(path, data) in beside:
            continue
        if namesake := by_name.get(Path(path).name):
            if _differs(path, namesake):
                return True
        elif Path(path).parent in folders:
            return True
    return False


def _differs(path: str, file: File) -> bool:
    try:
        stamp = digests.stamp(path)
        if stamp[0] != file.size:
            return True
        if not file.sha256:
            return stamp[1] != file.modified
        return stamp != file[:3] and digests.sha256(path) != file.sha256
    except OSError:
        return True


def _name(path: str, data: Path) -> str:
    return Path(path).relative_to(data).as_posix() if Path(path).is_relative_to(data) else path


def _within(path: Path, folders: Iterable[str]) -> bool:
    return any(path.is_relative_to(folder) for folder in folders)


def _listed(folder: Path | str) -> list[str]:
    with suppress(OSError):
        return [os.path.join(folder, name) for name in sorted(os.listdir(folder)) if name[0] != "."]
    return []


def _walk(paths: Iterable[str], own: Path) -> Iterator[str]:
    """The files at and under `paths`, leaving out hidden ones and the run's `own` folder."""
    pending, seen = sorted(paths), {os.path.realpath(own)}
    while pending:
        path = pending.pop()
        if os.path.dirname(path) == str(own.parent) and _SITE.fullmatch(os.path.basename(path)):
            continue
        if os.path.isfile(path):
            yield path
        elif (real := os.path.realpath(path)) not in seen:
            seen.add(real)
            pending += _listed(path)
