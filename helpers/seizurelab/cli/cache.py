"""The command that shows and prunes the cache."""

import re
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from seizurelab._files import cache_dir

__all__: list[str] = []

KINDS = {
    "folds": "trained folds",
    "checkpoints": "folds under way",
    "simulated": "simulated patients",
    "digests": "checksums of recordings",
}
DAY = 86_400


def cache(
    prune: Annotated[bool, Option("--prune", help="Remove the entries that are not in recent use.")] = False,
    days: Annotated[float, Option(min=0, help="What counts as recent. 0 prunes every entry.")] = 30,
) -> None:
    """Show what SEIZURELAB_CACHE holds. All of it can be computed again."""
    print(f"Cache: {cache_dir()}")
    limit = time.time() - days * DAY
    for kind, title in KINDS.items():
        entries = {path: _measure(path) for path in _entries(cache_dir() / kind)}
        old = {path: size for path, (size, used) in entries.items() if used <= limit}
        line = f"{title}: {_amount([size for size, _ in entries.values()])}"
        if prune:
            line += f"; removed {_amount([size for path, size in old.items() if _remove(path)])}"
        elif old:
            line += f"; --prune removes {_amount(list(old.values()))}"
        print(line)
    print(f"Pruning keeps what was used in the last {days:g} days; --days changes that.")


def _entries(folder: Path) -> list[Path]:
    """Only what is named by a digest is ours: the cache may have been pointed at a folder in other use."""
    found = (path for path in folder.glob("*") if re.search("[0-9a-f]{16}", path.name))
    return sorted(path for path in found if path.suffix != ".lock" and not path.is_symlink())


def _measure(entry: Path) -> tuple[int, float]:
    """Its bytes, and when it was last read or written."""
    size, used = 0, 0.0
    for path in [entry, *entry.rglob("*")]:
        with suppress(FileNotFoundError):  # a run may be replacing it
            status = path.lstat()
            used = max(used, status.st_mtime)
            if path.is_file():  # listing a folder is no use of it
                size, used = size + status.st_size, max(used, status.st_atime)
    return size, used


def _remove(entry: Path) -> bool:
    from filelock import FileLock, Timeout

    with suppress(Timeout, FileNotFoundError):
        if entry.is_dir():
            with FileLock(entry.with_suffix(".lock"), timeout=0):  # held while a patient is being written
                shutil.rmtree(entry)
        else:
            entry.unlink()
        return True
    return False


def _amount(sizes: list[int]) -> str:
    return f"{len(sizes):,} ({sum(sizes) / 1e6:,.1f} MB)"
