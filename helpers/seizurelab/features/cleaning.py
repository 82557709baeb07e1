"""Taking out of EEG windows what does not come from the head. Each window is treated alone."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import fft, linalg, special

__all__ = ["clean"]

_MAINS = (50, 60)  # Hz
_LOWEST_ALIAS = 45  # Hz; below it, a folded harmonic cannot be told from the EEG's own rhythms
_ONE_PRODUCT = 2**18  # entries of the largest matrix that is quicker than its steps


def clean(windows: np.ndarray, rate: float, decimate: int = 1, plain: bool = False) -> np.ndarray:
    """(windows, samples, channels) without offset, drift, and mains hum of 50 or 60 Hz with its harmonics.

    They are fitted by least squares and subtracted. A recursive filter would ring at the start of every
    file, and a symmetric one would look past the window's end. `decimate` then lowers the rate.
    `plain` is what saved models of format 4 were trained on: nothing is damped, and a parabola always goes.
    """
    x = np.atleast_3d(windows).transpose(0, 2, 1)
    x = np.subtract(x, x[..., :1], dtype="float32", order="C")
    *shape, samples = x.shape
    x = x.reshape(-1, samples)
    if decimate > 1 and samples**2 / decimate <= _ONE_PRODUCT:
        x = x @ _matrix(samples, rate, decimate, plain)
    else:
        x = _steps(x, rate, decimate, plain)
    x = x.reshape(*shape, samples // decimate).transpose(0, 2, 1)
    return x if np.ndim(windows) == 3 else x[..., 0]


def decimated(windows: np.ndarray, factor: int) -> np.ndarray:
    """The mean of each `factor` samples, without the frequencies that the lower rate would fold."""
    count = windows.shape[1] // factor
    x = np.moveaxis(windows[:, : count * factor], 1, -1)
    gain = special.diric(np.pi * np.arange(count) / x.shape[-1], factor) / factor  # that of the mean
    return np.moveaxis(fft.idct(fft.dct(x)[..., :count] * gain.astype("float32")), -1, 1)


def _steps(rows: np.ndarray, rate: float, decimate: int, plain: bool) -> np.ndarray:
    for piece in np.array_split(rows, max(1, int(rows.shape[1] / rate)), axis=1):
        fit, waves = _hum(piece.shape[1], rate, plain)
        piece -= piece @ fit @ waves
    slow = _drift(rows.shape[1], rate, plain)
    rows -= rows @ slow @ slow.T
    return decimated(rows, decimate) if decimate > 1 else rows


@lru_cache(16)
def _matrix(samples: int, rate: float, decimate: int, plain: bool) -> np.ndarray:
    """Every step is linear, so what they do to each single sample says all."""
    return _steps(np.eye(samples, dtype="float32"), rate, decimate, plain)


@lru_cache(16)
def _drift(samples: int, rate: float, plain: bool) -> np.ndarray:
    """Orthonormal columns for drift. A short window loses only a line, since a parabola there is 1 Hz."""
    seconds = samples / rate
    degree = min(2 + int(seconds / 2), max(2 if plain else 1, int(2 * seconds - 1)), samples // 4)
    return linalg.orth(legvander(np.linspace(-1, 1, samples), degree)).astype("float32")


@lru_cache(16)
def _hum(samples: int, rate: float, plain: bool) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that fits hum's waves, and the waves, whose strength may wander.

    This is generalised least squares: the EEG's rhythms are damped before the fit. Else the waves would
    follow a rhythm at the edges, and leave a spike there.
    """
    lines = {n * hz for hz in _MAINS for n in range(1, 21) if n <= 3 or n * hz <= rate / 2}
    folded = sorted({abs(hz - rate * round(hz / rate)) for hz in lines})
    envelopes = legvander(np.linspace(-1, 1, samples), min(3, int(4 * samples / rate))).T
    tones = _sinusoids([hz for hz in folded if hz >= _LOWEST_ALIAS], samples, rate)
    waves = (tones[:, None] * envelopes).reshape(-1, samples)
    damped = np.asarray if plain else _damping(samples, rate)
    drift = linalg.orth(damped(_drift(samples, rate, plain).T).T).T
    fit = damped(linalg.pinv(np.r_[damped(waves), drift], rtol=1e-4).T[: len(waves)]).T
    return np.ascontiguousarray(fit, "float32"), waves.astype("float32")


def _damping(samples: int, rate: float) -> Callable[[np.ndarray], np.ndarray]:
    """A function that weakens the EEG's rhythms in each row."""
    slow = np.arange(0.25, _LOWEST_ALIAS, 0.25)
    sizes = np.tile(np.minimum((60 / slow) ** 4, 100), 2) / np.sqrt(samples)  # the slower, the larger
    rhythms, strength, _ = linalg.svd(_sinusoids(slow, samples, rate).T * sizes, full_matrices=False)
    return lambda rows: rows - (rows @ rhythms * (1 - 1 / np.hypot(1, strength))) @ rhythms.T


def _sinusoids(hz: np.ndarray | list[float], samples: int, rate: float) -> np.ndarray:
    phase = 2 * np.pi * np.outer(hz, np.arange(samples) / rate)
    return np.r_[np.cos(phase), np.sin(phase)]
