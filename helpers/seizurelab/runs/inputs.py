"""What a run read, and whether that has changed since. A file's bytes count, and its time does not.

Names in the data folder are kept relative to it, so that a run stays done on another machine.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from seizurelab._files import digests

__all__: list[str] = []


class File(NamedTuple):
    size: int
    modified: int
    touched: int  # which a copy or a rename sets too. While these three stand, the file is not read again
    sha256: str
    read: bool


def record(declared: Iterable[str], given: Iterable[str], data: Path, own: Path) -> dict[str, Any]:
    """For run.json. `declared` is what the notebook says that it read, and `given` are its path parameters.

    A path parameter counts as read throughout, unless the notebook names files within it. Of a large file
    that the run did not read, only the size is kept.
    """
    declared, given = list(declared), list(given)
    whole = [path for path in given if not any(Path(name).is_relative_to(path) for name in declared)]
    read = set(_walk([*declared, *whole], own))
    files = {}
    for path in sorted(read.union(_walk(given, own))):
        with suppress(OSError):
            stamp = digests.stamp(path)
            digest = digests.sha256(path) if path in read or stamp[0] <= digests.SMALL else ""
            files[_name(path, data)] = File(*stamp, digest, path in read)
    public = [path for path in declared if Path(path).is_relative_to(data)]
    folders = {Path(path).parent for path in public}
    return {
        # A notebook that names no file of the data folder may still have looked there.
        "data_folder": "" if public else os.path.realpath(data),
        "watched": sorted({_name(path, data) for path in [*declared, *given]} - set(files)),
        "files": files,
        "beside": sorted({_name(path, data) for folder in folders for path in _listed(folder)} - set(files)),
    }


def touched(recorded: dict[str, Any], since: int, until: int) -> bool:
    """Whether a file was written between two times, in nanoseconds."""
    return any(since < max(f.modified, f.touched) <= until for f in recorded["files"].values())


def changed(recorded: dict[str, Any], given: Iterable[str], data: Path, own: Path) -> bool:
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
        return stamp != file[:3] and bool(file.sha256) and digests.sha256(path) != file.sha256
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
        if os.path.isfile(path):
            yield path
        elif (real := os.path.realpath(path)) not in seen:
            seen.add(real)
            pending += _listed(path)
