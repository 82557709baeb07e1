from fractions import Fraction

import numpy as np
import pytest
import pywt

from seizurelab.features import pwm_image, pwm_ramp, wavelet_image
from seizurelab.recipe import Recipe


@pytest.mark.parametrize("row, hz", list(enumerate([96, 48, 24, 12, 6, 3])))
def test_a_sine_lights_its_own_row(row, hz):
    window = np.zeros((1, 2560, 18))
    window[0, :, 4] = np.sin(2 * np.pi * hz * np.arange(2560) / 256 + 0.3)
    image = wavelet_image(window)
    assert image.shape == (1, 6, 2560, 18) and not np.delete(image, 4, axis=3).any()
    power = (image[0, :, :, 4] ** 2).mean(axis=1) / 2.0 ** np.arange(1, 7)
    assert power[row] > 0.75 * 0.5


def test_the_image_is_the_stretched_details_of_pywavelets():
    x = np.random.default_rng(0).standard_normal((2, 2560, 3))
    details = pywt.wavedec(x, "db4", mode="periodization", level=7, axis=1)[:1:-1]
    expected = np.stack([d.repeat(2560 // d.shape[1], axis=1) for d in details], axis=1)
    np.testing.assert_allclose(wavelet_image(x), expected, atol=1e-5)
    np.testing.assert_allclose(wavelet_image(x, step=16), expected[:, :, ::16], atol=1e-5)


def test_pwm_equals_a_comparator():
    x = np.random.default_rng(0).normal(0, 20, (3, 256, 1))
    image = pwm_image(x, amplitude=40)
    for window in range(3):
        for n in range(256):
            ramp = -40 + 80 * (Fraction(n, 256) * 6000 % 1)
            assert image[window, n // 16, n % 16, 0] == (1 if ramp > x[window, n, 0] else -1)
    assert (pwm_ramp(256).reshape(16, 16) == pwm_ramp(16)).all() and len(set(pwm_ramp(16))) == 16


@pytest.mark.parametrize("transform", ["raw", "square", "pwm", "wavelet", "spectral"])
def test_a_flat_recording_gives_finite_input(transform):
    flat = np.zeros((4, 256, 18), "float32")
    recipe = Recipe(transform, 1)
    assert np.isfinite(recipe.fit(recipe.reduce(flat))(flat)).all()
