"""Fetch the data sets, by default into the data folder. A file gets its final name only once checked."""

import errno
import hashlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import requests
from tqdm import tqdm
from urllib3.exceptions import MaxRetryError

from seizurelab.datasets import bonn
from seizurelab.datasets.chbmit import case_name
from seizurelab.datasets.formats import archives
from seizurelab.errors import DataError, ParameterError
from seizurelab._files import amount, data_dir

__all__ = ["fetch_bonn", "fetch_chbmit", "fetch_uci"]

# Each source lists the files that together make the whole set.
BONN_SOURCES = (
    tuple(
        f"https://www.ukbonn.de/site/assets/files/{name}.zip"
        for name in ("21874/z", "21872/o", "21871/n", "21870/f", "21875/s")
    ),
    (
        "https://raw.githubusercontent.com/RYH2077/EEG-Epilepsy-Datasets/"
        "185859ab48bc701c9a10f6bb2b5f76d8e28e4003/Bonn%20EEG%20dataset.zip",
    ),
)
BONN_DIGEST = "ffcfcdfa20d83fdbb77ba11c0f24d13db6fca81df1ab8adc9bc913af6b6a7610"  # of the decoded samples
CHBMIT_MIRRORS = (
    "https://physionet-open.s3.amazonaws.com/chbmit/1.0.0/",
    "https://physionet.org/files/chbmit/1.0.0/",
)
ATTEMPTS = 4
PAUSE = 1.0  # seconds before the second attempt; it doubles for each further one
MAX_RECORDING_BYTES = 2_000_000_000
_TIMEOUT = (5, 60)  # seconds to connect, and of silence once connected
_INDEX = "SHA256SUMS.txt"
_ENTRY = re.compile(r"^([0-9a-f]{64}) +\*?(?:\./)?(chb\d\d/\w[\w+.-]*\.(?:edf|txt))\s*$", re.M | re.A)


class Failed(Exception):
    """One file could not be had; the text says why."""


def fetch_bonn(
    folder: Path | str | None = None,
    *,
    sources: Sequence[Sequence[str]] = BONN_SOURCES,
    digest: str = BONN_DIGEST,
    say: Callable[[str], object] = print,
) -> Path:
    """Download Bonn into `folder` from the first source whose decoded samples have `digest`."""
    folder = Path(folder or data_dir() / "bonn").expanduser()
    try:
        if bonn.load(folder).digest == digest:
            say(f"Bonn is already in {folder}.")
            return folder
    except DataError:
        pass  # absent or damaged; what the download does not mend is reported below
    say(f"Fetching Bonn (3 MB) into {folder}. Its terms allow research and education; see data/README.md.")
    failures = []
    for source in sources:
        with writing(folder), tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
            try:
                with _progress("Bonn") as bar:
                    for url in source:
                        name = url.rsplit("/", 1)[-1] if len(source) > 1 else "bonn.zip"
                        download([url], Path(scratch, name), "", archives.MAX_BYTES, bar.update)
                if bonn.load(scratch).digest != digest:
                    raise Failed(f"{source[0]}: the samples are not those of the Bonn set")
            except (Failed, DataError) as error:
                failures.append(str(error).replace(scratch, source[0].rsplit("/", 1)[0]).rstrip("."))
                continue
            for file in list(Path(scratch).iterdir()):
                file.replace(folder / file.name)
        if bonn.load(folder).digest != digest:
            raise DataError(
                f"{folder}: the download is sound, but other files there alter the set. Move them."
            )
        say(f"Bonn is in {folder}, and its samples are checked.")
        return folder
    raise DataError(
        f"Could not fetch Bonn: {'; '.join(failures)}. "
        f"Put its zips into {folder} by hand, or use source=simulated."
    )


def fetch_uci(
    folder: Path | str | None = None,
    *,
    sources: Sequence[Sequence[str]] = BONN_SOURCES,
    digest: str = BONN_DIGEST,
    say: Callable[[str], object] = print,
) -> Path:
    """Make `uci.load(folder)` work, by fetching Bonn into the `bonn` folder beside it."""
    folder = Path(folder or data_dir() / "uci").expanduser().absolute()
    say("The UCI table is Bonn cut into one-second chunks, so it is rebuilt from Bonn whenever it is loaded.")
    fetch_bonn(folder.parent / "bonn", sources=sources, digest=digest, say=say)
    if folder.name != "uci":  # under its usual name the folder need not exist
        with writing(folder):
            pass
    return folder


def fetch_chbmit(
    folder: Path | str | None = None,
    patients: Sequence[str | int] | None = None,
    *,
    mirrors: Sequence[str] = CHBMIT_MIRRORS,
    say: Callable[[str], object] = print,
) -> Path:
    """Download the recordings and summaries of `patients` (None: all 46 GB) in PhysioNet's layout.

    Files that already match PhysioNet's SHA-256 are kept, so a second call carries on where one stopped.
    The environment variable SEIZURELAB_CHBMIT_MIRROR takes the place of the default `mirrors`.
    """
    folder = Path(folder or data_dir() / "chbmit").expanduser()
    cases = None if patients is None else {case_name(patient) for patient in patients}
    mirrors, hashes = read_index(mirrors)
    served = {name.split("/")[0] for name in hashes}
    cases = served if cases is None else cases
    if not cases or cases - served:
        raise ParameterError(
            f"patients {sorted(cases - served)}: choose among {min(served)} to {max(served)}."
        )
    # A summary comes before its recordings, so that a case stopped half-way can be used.
    names = [name for name in hashes if name.split("/")[0] in cases]
    names.sort(key=lambda name: (name.split("/")[0], name.endswith(".edf"), name))

    with writing(folder):
        present = [name for name in names if (folder / name).is_file()]
        checking = tqdm(present, desc="Checking the files already here", disable=None, leave=False, delay=1)
        finished = {name for name in checking if sha256_of(folder / name) == hashes[name]}
        for name in names:  # asked for by name, so no sweep may discard them any more
            with suppress(OSError):
                receipt(folder / name).unlink()
        names = [name for name in names if name not in finished]
        if not names:
            say(f"All {len(finished)} files are already in {folder}.")
            return folder
        sizes = read_sizes(mirrors, names).values()
        total, free = sum(sizes), shutil.disk_usage(folder).free
        needed = ("" if all(sizes) else "at least ") + amount(total) if total else "size unknown"
        say(f"Fetching {len(names)} files ({needed}) into {folder}; {len(finished)} are already there.")
        if total > free:
            raise DataError(f"{folder}: needs {needed}, but {amount(free)} is free. Choose fewer --patients.")
        failures, in_a_row = [], 0
        with _progress("CHB-MIT", total) as bar:
            for name in names:
                try:
                    download(
                        urls(mirrors, name), folder / name, hashes[name], MAX_RECORDING_BYTES, bar.update
                    )
                    finished.add(name)
                    in_a_row = 0
                except Failed as error:
                    failures.append(str(error))
                    if (in_a_row := in_a_row + 1) == 3:  # the network is gone, not one file
                        break
    if failures:
        raise DataError(
            f"{len(set(names) - finished)} of {len(names)} files were not fetched. The first: {failures[0]}. "
            "Run the command again to carry on."
        )
    say(f"CHB-MIT is in {folder}, and every file matches its SHA-256.")
    return folder


def read_index(mirrors: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """The mirrors from the first that answers on, and the SHA-256 of each recording and summary."""
    if mirrors is CHBMIT_MIRRORS and (chosen := os.environ.get("SEIZURELAB_CHBMIT_MIRROR")):
        mirrors = [chosen]
    mirrors, failures = [mirror.rstrip("/") + "/" for mirror in mirrors], []
    with tempfile.TemporaryDirectory() as scratch:
        for i, mirror in enumerate(mirrors):
            try:
                download([mirror + _INDEX], Path(scratch, str(i)), "", 10_000_000, lambda _: None)
            except Failed as error:
                failures.append(str(error))
                continue
            if entries := _ENTRY.findall(Path(scratch, str(i)).read_text("latin-1")):
                return mirrors[i:], {name: sha256 for sha256, name in entries}
            failures.append(f"{mirror}{_INDEX}: not a list of checksums")
    raise DataError(f"Could not fetch CHB-MIT: {'; '.join(failures)}. Try later, or use source=simulated.")


def urls(mirrors: Sequence[str], name: str) -> list[str]:
    return [mirror + quote(name) for mirror in mirrors]  # S3 reads a bare + as a space


def download(
    addresses: Sequence[str],
    target: Path,
    sha256: str,
    limit: int,
    count: Callable[[int], object],
    before_naming: Callable[[Path], object] = lambda _: None,
) -> None:
    """Try the addresses in turn, several times. `count` is told of the bytes as they come.

    With a `sha256` to check it by, a file that broke off is continued, in a later call too.
    Without one, an unreachable server is tried once.
    """
    partial, addresses, problem = unfinished(target), list(addresses), ""
    target.parent.mkdir(parents=True, exist_ok=True)
    most, attempt = _length(partial), 0
    count(most)
    while addresses and attempt < ATTEMPTS:
        if attempt:
            time.sleep(PAUSE * 2 ** (attempt - 1))
        attempt += 1
        for url in list(addresses):
            try:
                _receive(url, partial, bool(sha256), limit, count)
            except requests.RequestException as error:
                problem, hopeless = _explain(url, error, persist=bool(sha256))
                if hopeless:
                    addresses.remove(url)
                if sha256 and _length(partial) > most:  # a try that got further than any before is free
                    most, attempt = _length(partial), 1
                continue
            except OSError:  # on a full disk, whatever else is at work needs the room
                partial.unlink(missing_ok=True)
                raise
            if not sha256 or sha256_of(partial) == sha256:
                before_naming(partial)
                partial.replace(target)
                return
            count(-_length(partial))
            partial.unlink()
            problem = f"{url}: the download does not match its SHA-256"
    raise Failed(problem)


def _receive(url: str, partial: Path, resume: bool, limit: int, count: Callable[[int], object]) -> None:
    """Bring `partial` to the end of the file at `url`."""
    have = _length(partial)
    headers = {"Range": f"bytes={have}-", "Accept-Encoding": "identity"} if resume and have else {}
    with requests.get(url, headers=headers, stream=True, timeout=_TIMEOUT) as response:
        if headers and response.status_code == 416:  # there is no more: it was stopped after the last byte
            return
        response.raise_for_status()
        continued = response.status_code == 206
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


def unfinished(file: Path) -> Path:
    """Where a download lies until it is checked. No reader looks at hidden files."""
    return file.with_name(f".{file.name}.partial")


def receipt(file: Path) -> Path:
    """The mark of a recording that a sweep fetched in order to discard it."""
    return file.with_name(f".{file.name}.fetched")


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _length(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0


def read_sizes(mirrors: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    with ThreadPoolExecutor(8) as pool:
        return dict(zip(names, pool.map(_size, [urls(mirrors, name)[0] for name in names]), strict=True))


def _size(url: str) -> int:
    """A file's size in bytes, or 0 if the server does not tell."""
    try:
        reply = requests.head(url, timeout=5, allow_redirects=True, headers={"Accept-Encoding": "identity"})
        return int(reply.headers.get("Content-Length", 0)) if reply.ok else 0
    except (requests.RequestException, ValueError):
        return 0


def _progress(title: str, total: int = 0) -> tqdm:
    return tqdm(desc=title, total=total or None, unit="B", unit_scale=True, mininterval=1, delay=0.5)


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
