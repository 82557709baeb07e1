"""Files out of folders and nested zips, in memory and within limits. Nothing is unpacked to disk."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from seizurelab._files.folders import find_files, is_junk
from seizurelab.errors import DataError

__all__: list[str] = []

MAX_BYTES = 250_000_000  # read or expanded in one load; Bonn is 9 MB and the UCI table 8 MB
MAX_FILES = 50_000
MAX_DEPTH = 4  # zips within zips
PACKED = (".gz", ".bz2", ".xz")
_PACKERS = {b"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, b"\xfd7zXZ\0": lzma}


@dataclass(frozen=True)
class Member:
    """`name` continues through archives (`bonn.zip/A_Z/Z001.txt`); `file` is what holds it on disk."""

    name: Path
    data: bytes
    file: Path


@contextmanager
def reading(name: Path, kind: str = "zip archive or compressed file") -> Iterator[None]:
    """Turn every way in which a file of this `kind` can be unreadable into a DataError."""
    try:
        yield
    except (DataError, MemoryError):
        raise
    except Exception as error:  # the parsers of zip, gzip, xz and XML share no class of errors
        if cause := getattr(error, "strerror", None):
            raise DataError(f"{name}: cannot be read ({cause}).") from error
        raise DataError(f"{name}: not a sound {kind} ({error}). Download or save it again.") from error


class LimitedReader:
    """Reads files against one allowance of bytes and entries, charged before anything is expanded."""

    def __init__(self, limit: int = 0) -> None:
        self.bytes, self.files, self.limit = 0, 0, limit or MAX_BYTES

    def charge(self, name: Path, size: int, files: int = 1) -> None:
        self.bytes += size
        self.files += files
        if self.bytes > self.limit:
            raise DataError(
                f"{name}: over the limit of {self.limit / 1e6:g} MB, counting what zips expand to."
            )
        if self.files > MAX_FILES:
            raise DataError(f"{name}: over the limit of {MAX_FILES:,} files.")

    def read(self, path: Path) -> bytes:
        """A file's bytes, expanded if they are gzip, bzip2 or xz."""
        with reading(path):
            self.charge(path, path.stat().st_size)
            data = path.read_bytes()
            if packer := next((packer for mark, packer in _PACKERS.items() if re.match(mark, data)), None):
                with packer.open(io.BytesIO(data)) as stream:
                    data = stream.read(self.limit - self.bytes + 1)
                self.charge(path, len(data), 0)
        return data

    def open_zip(self, name: Path, data: bytes, suffixes: tuple[str, ...] = ("",)) -> zipfile.ZipFile:
        """Open an archive, and charge for its members that end in one of `suffixes`."""
        self.charge(name, 0, data.count(b"PK\x01\x02"))  # one per entry, known without parsing them
        with reading(name):
            archive = zipfile.ZipFile(io.BytesIO(data))
        wanted = [info for info in archive.infolist() if info.filename.lower().endswith(suffixes)]
        self.charge(name, sum(info.file_size for info in wanted), 0)
        # zipfile puts no bound on what bzip2 and LZMA expand to.
        if any(info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for info in wanted):
            raise DataError(f"{name}: uses an unusual compression method. Unpack it first.")
        return archive

    def unzip(self, member: Member, suffixes: tuple[str, ...], depth: int = 1) -> Iterator[Member]:
        """The members that end in one of `suffixes`, from this archive and those inside it."""
        if depth > MAX_DEPTH:
            raise DataError(f"{member.name}: over the limit of {MAX_DEPTH} zips within each other.")
        archive = self.open_zip(member.name, member.data, (*suffixes, ".zip"))
        for info in sorted(archive.infolist(), key=lambda info: info.filename):
            inner = info.filename.replace("\\", "/").lstrip("/")
            if is_junk(inner) or not inner.lower().endswith((*suffixes, ".zip")):
                continue
            with reading(member.name / inner), archive.open(info) as stream:
                found = Member(member.name / inner, stream.read(info.file_size + 1), member.file)
            if inner.lower().endswith(".zip"):
                yield from self.unzip(found, suffixes, depth + 1)
            else:
                yield found

    def find(self, path: Path, suffixes: tuple[str, ...]) -> list[Path]:
        """`path` itself if it is a file, else the files below it that end in one of `suffixes`."""
        if os.path.isfile(path):
            return [path]
        files = find_files(path)
        self.charge(path, 0, len(files))
        return sorted(file for file in files if file.name.lower().endswith(suffixes))

    def walk(self, path: Path, suffixes: tuple[str, ...]) -> Iterator[Member]:
        """Every file at or below `path` that ends in one of `suffixes`, zipped or not."""
        for file in self.find(path, (*suffixes, ".zip")):
            member = Member(file, self.read(file), file)
            if file.suffix.lower() == ".zip" or member.data.startswith(b"PK\x03\x04"):
                yield from self.unzip(member, suffixes)
            else:
                yield member
