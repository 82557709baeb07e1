"""Writing a recording's results, so that nothing is replaced but earlier results of that same recording."""

import hashlib
import os
from collections.abc import Callable, Mapping
from pathlib import Path

from seizurelab._files import atomic, digests
from seizurelab.errors import DataError

__all__: list[str] = []


def write(source: Path, writers: Mapping[Path, Callable[[Path], object]]) -> list[Path]:
    """A hidden file beside the results keeps a hash of each, taken together with the path of its source."""
    first = next(iter(writers))
    receipt = first.with_name(f".{first.name}.receipt")
    known = receipt.read_text("ascii", "replace").split() if receipt.is_file() else []
    for path in writers:
        if path.is_symlink() or (path.exists() and _mark(source, path) not in known):
            raise DataError(
                f"{path} exists, and is not what `predict` wrote for {source}. "
                "Choose another folder with --out."
            )
    for path, writer in writers.items():
        with atomic(path) as temporary:
            writer(temporary)
            with receipt.open("a", encoding="ascii") as file:
                print(_mark(source, temporary), file=file)
    return list(writers)


def _mark(source: Path, result: Path) -> str:
    return hashlib.sha256(os.fsencode(source.resolve()) + digests.sha256(result).encode()).hexdigest()
