"""One file from the web: continued where it broke off, checked, and never put in the place of another."""

import errno
import os
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import requests
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader, MaxRetryError

from seizurelab._files import amount, digests
from seizurelab.errors import DataError

__all__: list[str] = []

ATTEMPTS = 4  # at a file that has no checksum, or that comes with the wrong one
PATIENCE = 20  # attempts in a row that bring nothing, which with their pauses take a quarter of an hour
PAUSE = 1.0  # seconds before the second attempt; it doubles for each further one, up to 60 times that
_TIMEOUT = (5, 60)  # seconds to connect, and of silence once connected
_NOT_BEFORE: dict[str, float] = defaultdict(float)  # by server, as its Retry-After asked


class Failed(Exception):
    """One file could not be had; the text says why."""


def download(
    addresses: Sequence[str],
    target: Path,
    sha256: str,
    limit: int,
    count: Callable[[int], object] = int,
    span: range | None = None,
) -> Path:
    """Returns a hidden file beside `target`, for the caller to name. `count` hears of the bytes that come.

    Every attempt starts with the first address that has not asked for a pause. With a `sha256` to check it
    by, a file that broke off is continued, in a later call too. Without one, an unreachable server is tried
    once. A `span` asks for those bytes alone.
    """
    partial, addresses, problem = unfinished(target), list(addresses), ""
    target.parent.mkdir(parents=True, exist_ok=True)
    most, attempt, wrong = _length(partial), 0, 0
    count(most)
    while addresses and wrong < ATTEMPTS and attempt < (PATIENCE if sha256 else ATTEMPTS):
        pause = PAUSE * min(2 ** (attempt - 1), 60) if attempt else 0
        if (pause := max(pause, min(map(_wait, addresses)))) > 0:
            time.sleep(pause)
        attempt += 1
        for url in list(addresses):
            if _wait(url) > 0:
                continue
            try:
                _receive(url, partial, bool(sha256), limit, count, span)
            except requests.RequestException as error:
                problem, hopeless = _explain(url, error, persist=bool(sha256))
                _note_retry_after(url, error)
                if hopeless:
                    addresses.remove(url)
                if sha256 and _length(partial) > most:  # a try that got further than any before is free
                    most, attempt = _length(partial), 1
                continue
            except OSError:  # on a full disk, whatever else is at work needs the room
                partial.unlink(missing_ok=True)
                raise
            if not sha256 or digests.sha256(partial) == sha256:
                return partial
            count(-_length(partial))
            partial.unlink()
            problem, wrong = f"{url}: the download does not match its SHA-256", wrong + 1
    raise Failed(problem)


def read(addresses: Sequence[str], limit: int, span: range | None = None) -> bytes:
    """As `download`, for what is small and has no checksum."""
    with tempfile.TemporaryDirectory() as scratch:
        return download(addresses, Path(scratch, "file"), "", limit, span=span).read_bytes()


def set_aside(file: Path) -> str:
    """Rename a user's file that is not the public one, and say so."""
    aside = file.rename(file.with_name(f"{file.name}.{digests.sha256(file)[:8]}.yours"))
    return f"{file} is not the published file, and is now {aside.name}."


def _receive(
    url: str, partial: Path, resume: bool, limit: int, count: Callable[[int], object], span: range | None
) -> None:
    """Bring `partial` to the end of the file at `url`."""
    have = _length(partial)
    first, last = (span.start, span[-1]) if span else (have * resume, "")
    headers = {"Range": f"bytes={first}-{last}", "Accept-Encoding": "identity"} if first or span else {}
    with requests.get(url, headers=headers, stream=True, timeout=_TIMEOUT) as response:
        if resume and have and response.status_code == 416:  # it was stopped after the last byte
            return
        response.raise_for_status()
        if span and not response.headers.get("Content-Range", "").startswith(f"bytes {first}-"):
            raise Failed(f"{url}: the server ignores ranges, and would send whole recordings")
        continued = response.status_code == 206 and not span
        count(0 if continued else -have)
        with partial.open("ab" if continued else "wb") as file:
            for chunk in response.iter_content(1 << 16):
                count(file.write(chunk))
                if file.tell() > limit:
                    file.truncate(0)
                    raise Failed(f"{url}: over the limit of {amount(limit)}")
            file.flush()
            os.fsync(file.fileno())


def _explain(url: str, error: requests.RequestException, persist: bool) -> tuple[str, bool]:
    """The problem in words, and whether it is hopeless to ask this address again."""
    if isinstance(error, requests.HTTPError):
        status = error.response.status_code if error.response is not None else 0
        return f"{url}: HTTP status {status}", status < 500 and status not in (408, 429)
    if isinstance(error, ValueError):
        return f"{url}: not a web address", True
    unreachable = bool(error.args) and isinstance(error.args[0], MaxRetryError)
    cause = "no connection" if unreachable else "the connection broke off"
    if isinstance(error, requests.exceptions.SSLError):
        cause = "the secure connection failed (certificate or proxy)"
    return f"{url}: {cause}", unreachable and not persist


def _note_retry_after(url: str, error: requests.RequestException) -> None:
    with suppress(AttributeError, InvalidHeader):
        seconds = Retry().get_retry_after(error.response.raw) or 0  # type: ignore[union-attr]
        _NOT_BEFORE[urlsplit(url).netloc] = time.monotonic() + PAUSE * min(seconds, 600)


def _wait(url: str) -> float:
    return _NOT_BEFORE[urlsplit(url).netloc] - time.monotonic()


def unfinished(file: Path) -> Path:
    """Where a download lies until it is checked. No reader looks at hidden files."""
    return file.with_name(f".{file.name}.partial")


def _length(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0


def size(url: str) -> int:
    """A file's size in bytes, or 0 if the server does not tell."""
    try:
        reply = requests.head(url, timeout=5, allow_redirects=True, headers={"Accept-Encoding": "identity"})
        return int(reply.headers.get("Content-Length", 0)) if reply.ok else 0
    except (requests.RequestException, ValueError):
        return 0


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise DataError(f"{folder}: the disk is full. Make room, and give the command again.") from error
        cause = error.strerror or "permission denied"
        raise DataError(
            f"{folder}: cannot write there ({cause}). Set SEIZURELAB_DATA to another folder."
        ) from error
