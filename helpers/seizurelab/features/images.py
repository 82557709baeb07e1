"""EEG windows as images."""

import math

import numpy as np
import pywt

from seizurelab.errors import ParameterError

__all__ = ["pwm_image", "pwm_ramp", "wavelet_image"]


def wavelet_image(windows: np.ndarray, levels: int = 6, step: int = 1, wavelet: str = "db4") -> np.ndarray:
    """(windows, samples, channels) to (windows, levels, samples / step, channels).

    Row 0 is the detail D1, the top half of the spectrum, and each further row is an octave lower.
    A row is stretched to the window's length by repeating its coefficients; every `step`th column is kept.
    """
    count, samples, channels = windows.shape
    columns = np.arange(0, samples, step)
    image = np.empty((count, levels, len(columns), channels), "float32")
    smooth = np.ascontiguousarray(windows.transpose(0, 2, 1), "float32")
    for level in range(levels):
        smooth, detail = pywt.dwt(smooth, wavelet, mode="periodization")
        image[:, level] = np.ascontiguousarray(detail.transpose(0, 2, 1)).take(columns >> (level + 1), axis=1)
    return image


def pwm_ramp(samples: int, rate: float = 256, ramp_hz: float = 6000) -> np.ndarray:
    """A sawtooth from −1 to 1, as seen at each sample time."""
    return 2 * (np.arange(samples) * ramp_hz % rate) / rate - 1


def pwm_image(windows: np.ndarray, amplitude: float, rate: float = 256, ramp_hz: float = 6000) -> np.ndarray:
    """+1 where a ramp of ±`amplitude` is above the signal, else −1, folded into a square."""
    ramp = amplitude * pwm_ramp(windows.shape[1], rate, ramp_hz)
    return square(np.where(ramp[:, None] > np.atleast_3d(windows), np.float32(1), np.float32(-1)))


def square(windows: np.ndarray) -> np.ndarray:
    side = math.isqrt(windows.shape[1])
    if side * side != windows.shape[1]:
        raise ParameterError(f"A window of {windows.shape[1]} samples cannot be folded into a square.")
    return windows.reshape(len(windows), side, side, windows.shape[2])
