"""Taking out of EEG windows what does not come from the head. Each window is treated alone."""

from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft, linalg, special

__all__ = ["clean"]

_MAINS = (50, 60)  # Hz
_LOWEST_ALIAS = 45  # Hz; below it, a folded harmonic cannot be told from the EEG's own rhythms


def clean(windows: np.ndarray, rate: float) -> np.ndarray:
    """(windows, samples, channels) without offset, drift, and mains hum of 50 or 60 Hz with its harmonics.

    They are fitted by least squares and subtracted. A recursive filter would ring at the start of every
    file, and a symmetric one would look past the window's end.
    """
    x = np.atleast_3d(windows).transpose(0, 2, 1)
    x = np.subtract(x, x[..., :1], dtype="float32", order="C")
    for piece in np.array_split(x, max(1, int(x.shape[2] / rate)), axis=2):
        fit, waves = _hum(piece.shape[2], rate)
        piece -= piece @ fit @ waves
    slow = _drift(x.shape[2], rate)
    x -= x @ slow @ slow.T
    return x.transpose(0, 2, 1).reshape(np.shape(windows))


def decimated(windows: np.ndarray, factor: int) -> np.ndarray:
    """The mean of each `factor` samples, without the frequencies that the lower rate would fold."""
    count = windows.shape[1] // factor
    x = windows[:, : count * factor].transpose(0, 2, 1)
    gain = special.diric(np.pi * np.arange(count) / x.shape[2], factor) / factor  # that of the mean
    return fft.idct(fft.dct(x)[..., :count] * gain.astype("float32")).transpose(0, 2, 1)


@lru_cache(16)
def _drift(samples: int, rate: float) -> np.ndarray:
    """Orthonormal columns for what is slower than about half a hertz."""
    degree = min(2 + int(samples / rate / 2), samples // 4)
    return linalg.orth(legvander(np.linspace(-1, 1, samples), degree)).astype("float32")


@lru_cache(16)
def _hum(samples: int, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that fits hum's waves beside the drift, and the waves, whose strength may wander."""
    lines = {n * hz for hz in _MAINS for n in range(1, 21) if n <= 3 or n * hz <= rate / 2}
    folded = sorted({abs(hz - rate * round(hz / rate)) for hz in lines})
    phase = 2 * np.pi * np.outer([hz for hz in folded if hz >= _LOWEST_ALIAS], np.arange(samples) / rate)
    envelopes = legvander(np.linspace(-1, 1, samples), min(3, int(4 * samples / rate))).T
    waves = (np.r_[np.cos(phase), np.sin(phase)][:, None] * envelopes).reshape(-1, samples)
    fit = linalg.pinv(np.r_[waves, _drift(samples, rate).T], rtol=1e-4)[:, : len(waves)]
    return np.ascontiguousarray(fit, "float32"), waves.astype("float32")
