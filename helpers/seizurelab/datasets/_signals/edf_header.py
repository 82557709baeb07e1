"""Read and check the header of an EDF or BDF file.

MNE repairs a bad header by guessing: a truncated file becomes a short one, a bad time becomes midnight, and
the gaps of EDF+D vanish. So the header is judged here, and `edf_samples` reads by it.
"""

import hashlib
import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from seizurelab._files import blaming
from seizurelab.errors import DataError

__all__: list[str] = []

MAX_SIGNALS = 2048
MAX_RECORD_BYTES = 64 * 2**20
MAX_SECONDS = 366 * 86400
SIMULATED = "seizurelab-simulated"  # what the simulator writes into every file

ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
SAMPLE_BYTES = {"edf": 2, "bdf": 3}

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MICROVOLTS = {"": 0.0, "uv": 1.0, "mv": 1e3, "v": 1e6, "nv": 1e-3}
_MICRO_SIGNS = "\xc2\xb5|\xce\xbc|\x83\xca|\xb5|\xe6"  # UTF-8 twice, Shift JIS, Latin-1, DOS
# The bytes of a signal's label, transducer, unit, four limits, filters and sample count.
_SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_LIMITS = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")


class MarksOnly(DataError):
    """EDF+ allows a file of annotations alone."""

    def __init__(self, path: Path, start: datetime | None) -> None:
        super().__init__(
            f"{path} holds marks and no signal. If they are seizures, give it as `seizure_table`."
        )
        self.start = start


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    samples: int  # per data record
    padded_label: str  # with any zero bytes; only `digest` reads it, which `predict`'s receipts keep

    @property
    def step(self) -> float:
        """The physical size of one digital step, or 0 if the calibration is unusable."""
        (low, high), (digital_low, digital_high) = self.physical, self.digital
        step = abs(high - low) / abs(digital_high - digital_low) if digital_high != digital_low else 0
        return step if max(step, *map(abs, self.physical + self.digital)) < 1e12 else 0

    @property
    def microvolts(self) -> float | None:
        """µV per physical unit: 0 if the unit is blank, and None if it is no voltage."""
        unit = re.sub(_MICRO_SIGNS, "u", self.unit.split("\0")[0].strip()).lower()
        return _MICROVOLTS.get(re.sub("volts?", "v", unit.replace("micro", "u")))


@dataclass(frozen=True)
class Header:
    path: Path
    kind: str  # "edf" or "bdf"
    start: datetime | None  # None if unreadable
    anonymised: bool  # the date is a placeholder, though the time of day may be true
    simulated: bool
    signals: tuple[Signal, ...]
    record_seconds: Fraction
    records: int
    records_on_disk: int
    cut_short: bool  # it declares no length, and ends within a record
    discontinuous: bool
    patient: str = field(default="", repr=False)

    @property
    def seconds(self) -> float:
        return float(self.records * self.record_seconds)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(signal.label for signal in self.signals)

    @property
    def truncated(self) -> bool:
        return self.records_on_disk < self.records

    def require_whole(self) -> None:
        if self.truncated:
            raise DataError(
                f"{self.path} is truncated: its header declares {self.seconds:g} s and the file holds "
                f"{float(self.records_on_disk * self.record_seconds):g} s. Download or copy it again."
            )

    def offset(self, record: int, signal: int = 0) -> int:
        """Where in the file one signal's part of a data record starts."""
        sizes = [SAMPLE_BYTES[self.kind] * s.samples for s in self.signals]
        return 256 * (len(sizes) + 1) + record * sum(sizes) + sum(sizes[:signal])

    def digest(self) -> str:
        """A hash of the header's meaning and of 32 short stretches spread through the samples."""
        meaning = repr((self.start, self.signals, self.record_seconds, self.records)).encode()
        samples = sample_bytes(self.path, self.offset(0), self.offset(self.records))
        return hashlib.sha256(meaning + samples).hexdigest()


def sample_bytes(path: Path, first: int, last: int) -> bytes:
    """32 pieces of 512 bytes, spread over this part of a file."""
    pieces = []
    with path.open("rb", buffering=0) as file:
        for position in range(first, last, math.ceil((last - first) / 32) or 1):
            file.seek(position)
            pieces.append(file.read(min(512, last - position)))
    return b"".join(pieces)


def read_header(path: Path) -> Header:
    """A truncated file is reported in the result, not refused."""
    with blaming(f"{path} cannot be read", OSError):
        if not path.exists():
            link = " It is a link to nothing: in a DataLad folder, run `datalad get`."
            raise DataError(f"{path} does not exist.{link if path.is_symlink() else ''}")
        if not path.is_file():
            raise DataError(f"{path} is not a file.")
        with path.open("rb") as file, blaming(path, ValueError):
            return parse_header(path, file)


def parse_header(path: Path, file: BinaryIO) -> Header:
    """The header at the start of `file`. A field whose value cannot be used raises ValueError."""
    fixed = file.read(256).decode("latin-1")
    kind, start = _kind(path, fixed), _start(fixed[88:168], fixed[168:176], fixed[176:184])
    count = _integer("number of signals", fixed[252:256], 1, MAX_SIGNALS)
    size = 256 * (count + 1)
    if _integer("header size", fixed[184:192], 0, 10**8) != size:
        raise ValueError(f"{count} signals need a header size of {size}, not {fixed[184:192].strip()}.")
    columns = [[file.read(width) for _ in range(count)] for width in _SIGNAL_FIELDS]
    if (length := file.seek(0, os.SEEK_END)) < size:
        raise DataError(f"{path} is truncated inside its header. Download or copy it again.")
    signals = tuple(_signal(number, fields) for number, fields in enumerate(zip(*columns, strict=True), 1))

    if all(signal.label in ANNOTATIONS for signal in signals):
        raise MarksOnly(path, start)
    record_bytes = SAMPLE_BYTES[kind] * sum(signal.samples for signal in signals)
    if not 0 < record_bytes <= MAX_RECORD_BYTES:
        raise ValueError(
            f"a data record has {record_bytes:,} bytes, and must have 1 to {MAX_RECORD_BYTES:,}. "
            "Export the file with records of about a second."
        )
    record_seconds = _number("record duration", fixed[244:252])
    if record_seconds <= 0:
        raise ValueError(f"the record duration is {record_seconds:g} s, so the file holds no signal.")
    on_disk, spare = divmod(length - size, record_bytes)
    declared = _integer("number of records", fixed[236:244], -1, 10**8)
    records = declared if declared > 0 else on_disk  # a recorder that was not stopped leaves -1 or 0
    if records <= 0:
        raise DataError(f"{path} has a header and no samples.")
    if records * record_seconds > MAX_SECONDS:
        raise ValueError(f"{records} records of {record_seconds:g} s exceed the limit of 366 days.")

    return Header(
        path=path,
        kind=kind,
        start=start,
        anonymised=fixed[88:168].split()[:2] == ["Startdate", "X"] or fixed[168:176] == "01.01.85",
        simulated=SIMULATED in fixed[8:168],
        signals=signals,
        record_seconds=Fraction(str(record_seconds)),
        records=records,
        records_on_disk=on_disk,
        cut_short=declared <= 0 < spare,
        discontinuous=fixed[192:197] in ("EDF+D", "BDF+D"),
        patient=fixed[8:88].strip(" \0"),
    )


def _kind(path: Path, fixed: str) -> str:
    if re.match(r"(\xef\xbb\xbf)?\s*<", fixed):
        raise DataError(f"{path} is a web page (HTML or XML), not a recording. Download it again.")
    if fixed.startswith("version https://git-lfs"):
        raise DataError(f"{path} is a Git LFS pointer, not a recording. Run `git lfs pull`.")
    if fixed and fixed[:8].strip(" \0") not in ("0", "\xffBIOSEMI"):
        raise DataError(f"{path} is not an EDF or BDF file: it starts with {fixed[:8]!a}.")
    if len(fixed) < 256:
        raise DataError(f"{path} is truncated: it has {len(fixed)} bytes. Download or copy it again.")
    return "bdf" if fixed[0] == "\xff" else "edf"


def _signal(number: int, fields: tuple[bytes, ...]) -> Signal:
    label, _, unit, *limits, _, count = (each.strip().decode("latin-1") for each in fields)
    name, where = label.split("\0")[0].strip(), f"of signal {number} ({label!r})"
    low, high, digital_low, digital_high = map(_number, (f"{limit} {where}" for limit in _LIMITS), limits)
    samples = _integer(f"sample count {where}", count, 0, MAX_RECORD_BYTES)
    return Signal(name, unit, (low, high), (digital_low, digital_high), samples, label)


def _number(what: str, text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(text.split("\0")[0].replace(",", "."))):
            return value
    raise ValueError(f"the header's {what} is {text.strip()!r}, not a number.")


def _integer(what: str, text: str, low: int, high: int) -> int:
    value = _number(what, text)
    if not (value.is_integer() and low <= value <= high):
        raise ValueError(
            f"the header's {what} is {text.strip()}, and must be a whole number from {low} to {high:,}."
        )
    return int(value)


def _start(recording: str, date: str, time: str) -> datetime | None:
    try:
        hour, minute, second = map(int, re.findall(r"\d+", time))
        if full := re.match(rf"STARTDATE (\d\d)-({'|'.join(_MONTHS)})-([12]\d\d\d)", recording.upper()):
            return datetime(int(full[3]), _MONTHS.index(full[2]) + 1, int(full[1]), hour, minute, second)
        day, month, year = map(int, re.findall(r"\d+", date))
        century = 2000 if year < 85 else 1900 if year < 1000 else 0
        return datetime(year + century, month, day, hour, minute, second)
    except ValueError:
        return None
