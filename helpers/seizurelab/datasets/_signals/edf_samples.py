"""The samples of an EDF or BDF file whose header has been checked.

MNE gives the same values, but spends longer on each call than a short window takes to read.
"""

import numpy as np
from numpy.typing import NDArray

from seizurelab._files import blaming
from seizurelab.datasets._signals.edf_header import SAMPLE_BYTES, Header
from seizurelab.errors import DataError

__all__: list[str] = []


class Samples:
    """Weighted sums of signals that share one rate. `weights` has a row per sum, and a column per signal."""

    def __init__(self, header: Header, weights: NDArray[np.float64]) -> None:
        copies = (np.count_nonzero(weights, axis=1) == 1).all()  # as most are, which saves the product
        numbers = np.nonzero(weights)[1] if copies else np.flatnonzero(weights.any(axis=0))
        signals = [header.signals[number] for number in numbers]
        self.path, self.per_record = header.path, signals[0].samples
        self.start, self.record_bytes = header.offset(0), header.offset(1) - header.offset(0)
        self.width = SAMPLE_BYTES[header.kind]
        self.columns = [(header.offset(0, int(number)) - self.start) // self.width for number in numbers]
        physical, digital = np.array([s.physical for s in signals]), np.array([s.digital for s in signals])
        gain, weights = np.diff(physical) / np.diff(digital), weights[:, numbers]
        units = weights.diagonal() if copies else np.abs(weights).max(axis=0)
        zero = units[:, None] * (physical[:, :1] - digital[:, :1] * gain)
        dtype = np.float32 if self.width == 2 else np.float64  # each has 8 bits or more to spare
        self.gain = (units[:, None] * gain).astype(dtype)
        self.signs = None if copies else (weights / units).astype(dtype)  # so that equal signals cancel
        self.zero = (zero if copies else weights / units @ zero).astype(dtype)

    def __call__(self, low: int, high: int) -> NDArray[np.floating]:
        """Samples [low, high) of each sum, taken over physical values."""
        first, skip = divmod(low, self.per_record)
        records = self._records(first, -(-high // self.per_record) - first)
        values = np.empty((len(self.columns), len(records), self.per_record), self.gain.dtype)
        for row, column in zip(values, self.columns, strict=True):
            row[:] = records[:, column : column + self.per_record]
        values = values.reshape(len(values), -1)[:, skip : skip + high - low]
        values *= self.gain
        if self.signs is not None:
            values = self.signs @ values
        values += self.zero
        return values

    def _records(self, first: int, count: int) -> np.ndarray:
        """The digital values of whole data records, one to a row."""
        with blaming(f"{self.path} cannot be read", OSError), self.path.open("rb") as file:
            file.seek(self.start + first * self.record_bytes)
            content = file.read(count * self.record_bytes)
        if len(content) < count * self.record_bytes:
            raise DataError(f"{self.path} is shorter than its header declares. Download or copy it again.")
        if self.width == 2:
            return np.frombuffer(content, "<i2").reshape(count, -1)
        padded = np.zeros((len(content) // 3, 4), np.uint8)
        padded[:, 1:] = np.frombuffer(content, np.uint8).reshape(-1, 3)
        return (padded.view("<i4") >> 8).reshape(count, -1)  # the shift keeps the sign
