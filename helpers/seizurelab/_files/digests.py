"""The SHA-256 of a whole file, kept in the cache so that a patient's gigabytes are hashed only once."""

import hashlib
import os
import re
import time
from contextlib import suppress
from pathlib import Path

from seizurelab._files import cache_dir

__all__: list[str] = []

SMALL = 2**20  # bytes; such a file is hashed faster than its digest is looked up
_SETTLED_SECONDS = 2  # a file system's clock may move in steps this long, and hide a second write


def stamp(path: str | Path) -> tuple[int, int, int]:
    """The size and two times. The second is set by every write, copy or rename, and cannot be set back."""
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def sha256(path: str | Path) -> str:
    """Read again only if the file's `stamp` has changed. A cache that cannot be written only costs time."""
    size, _, touched = before = stamp(path)
    name = hashlib.sha256(os.fsencode(os.path.realpath(path)) + repr(before).encode()).hexdigest()
    kept = cache_dir() / "digests" / name
    worth_keeping = size > SMALL and time.time() - touched / 1e9 > _SETTLED_SECONDS
    with suppress(OSError, ValueError):
        if worth_keeping and re.fullmatch("[0-9a-f]{64}", known := kept.read_text("ascii")):
            return known
    with open(path, "rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    with suppress(OSError):
        if worth_keeping and stamp(path) == before:
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_text(digest, "ascii")
    return digest
