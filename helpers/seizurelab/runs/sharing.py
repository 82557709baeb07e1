"""A zip of runs' scores to send on, and reading such zips. What is in one is never trusted."""

import csv
import hashlib
import io
import json
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from seizurelab._files import amount, atomic, blaming, write_bytes
from seizurelab._files.archives import reading
from seizurelab.errors import DataError
from seizurelab.runs import store
from seizurelab.runs.outgoing import Outgoing, is_private
from seizurelab.runs.sweep import slug

__all__ = ["pack", "unpack"]

TABLES = ("metrics.csv", "costs.csv")
MAX_FILE_BYTES = 10_000_000
MAX_BYTES = 200_000_000  # of a zip, packed or unpacked
MAX_FILES = 30_000
COMMENT = b"seizurelab runs"


def pack(folder: Path, target: Path, own: bool = False) -> tuple[int, int, list[str]]:
    """Write the zip. Returns the numbers of runs in it and of own runs left out, and what is unreadable."""
    if not store.run_folders(folder):
        raise DataError(f"{folder} holds no runs. Make one with `seizurelab run` or `seizurelab demo`.")
    if target.exists() and not _is_ours(target):
        raise DataError(f"{target} was not written by seizurelab; move it, or choose another name")
    outgoing, count, private, problems = Outgoing(), 0, 0, []
    with atomic(target) as partial, zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = COMMENT
        for path in store.run_folders(folder):
            try:
                if is_private(run := store.read_run(path)) and not own:
                    private += 1
                    continue
                files = _small_files(run, outgoing)
            except DataError as error:
                problems.append(str(error))
                continue
            count += 1
            for name, text in files.items():
                archive.writestr(f"run-{count:04}/{name}", text)
        if private and not count:
            raise DataError(
                f"All runs in {folder} are on your own data. --own sends their scores, without names."
            )
    return count, private, problems


def _is_ours(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return archive.comment == COMMENT
    return False


def _small_files(run: store.Run, outgoing: Outgoing) -> dict[str, str]:
    files = {"run.json": json.dumps(outgoing.record(run), indent=2)}
    for path in (run.path / name for name in TABLES if (run.path / name).exists()):
        unreadable = blaming(f"{path} cannot be read", OSError, ValueError, csv.Error)
        with unreadable, path.open(encoding="utf-8-sig", newline="") as file:
            csv.writer(text := io.StringIO()).writerows(outgoing.table(run, csv.reader(file)))
        files[path.name] = text.getvalue()
    if any(len(text.encode()) > MAX_FILE_BYTES for text in files.values()):
        raise DataError(f"{run.path} has a file of over {amount(MAX_FILE_BYTES)}, which no reader would take")
    return files


def unpack(zips: Iterable[Path | str], folder: Path | str) -> Path:
    """Make run folders in `folder` from zips that `pack` wrote, and return it.

    Nothing is written unless every zip is sound. Each run is named after its content, so none replaces
    another, and its `sender` is its zip's name and a hash. It has no report and no predictions.
    """
    folder = Path(folder)
    runs: dict[str, dict[str, bytes]] = {}
    for path in dict.fromkeys(Path(name).resolve() for name in zips):
        found = _read(path)  # most zips have the default name, so their content tells the senders apart
        sender = f"{path.name} {hashlib.sha256(repr(sorted(found.items())).encode()).hexdigest()[:6]}"
        for where, files in found.items():
            digest = hashlib.sha256(repr(sorted(files.items())).encode()).hexdigest()[:16]
            try:
                record = dict(json.loads(files["run.json"])) | {"sender": sender}
                name = f"{slug(str(record['notebook'])) or 'run'}__{digest}"
                runs.setdefault(name, files | {"run.json": json.dumps(record).encode()})
            except (ValueError, TypeError, LookupError, RecursionError):
                raise DataError(f"{path}: {where[:80]!r} has no sound run.json") from None
    for name, files in runs.items():
        if (folder / name).is_symlink():
            raise DataError(f"{folder / name} is a link; remove it, or choose another folder")
        for file in sorted(files):  # run.json comes last, and makes it a run
            write_bytes(folder / name / file, files[file])
    return folder


def _read(path: Path) -> dict[str, dict[str, bytes]]:
    """The small files in each folder of a zip. No name in it ever becomes a path."""
    found: dict[str, dict[str, bytes]] = defaultdict(dict)
    with reading(path):
        if path.stat().st_size > MAX_BYTES:
            raise DataError(f"{path} is over the limit of {amount(MAX_BYTES)}")
        with zipfile.ZipFile(path) as archive:
            for member in _wanted(archive.infolist(), path):
                name = PurePosixPath(member.filename)
                if name.name in found[str(name.parent)]:
                    raise DataError(f"{path} holds {member.filename[:80]!r} twice")
                with archive.open(member) as file:  # which expands no more than it is asked for
                    found[str(name.parent)][name.name] = file.read(member.file_size + 1)
    if not found:
        raise DataError(f"{path} holds no runs. `seizurelab share` writes a zip that does.")
    return found


def _wanted(members: list[zipfile.ZipInfo], path: Path) -> Iterator[zipfile.ZipInfo]:
    """The members to read, as long as the zip keeps to the limits."""
    if len(members) > MAX_FILES or sum(member.file_size for member in members) > MAX_BYTES:
        raise DataError(f"{path} is over the limit of {MAX_FILES:,} files and {amount(MAX_BYTES)}")
    for member in members:
        name, shown = PurePosixPath(member.filename.replace("\\", "/")), repr(member.filename[:80])
        if name.is_absolute() or ".." in name.parts or ":" in member.filename[:2]:
            raise DataError(f"{path}: {shown} leads outside the zip")
        if name.name in ("run.json", *TABLES):
            if member.file_size > MAX_FILE_BYTES:
                raise DataError(f"{path}: {shown} is over the limit of {amount(MAX_FILE_BYTES)}")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise DataError(f"{path}: {shown} is packed in a way whose size cannot be limited")
            yield member
