import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.base import clone

from seizurelab.baseline import ChunkBaseline, make_baseline
from seizurelab.datasets import bonn, uci
from seizurelab.errors import DataError, ParameterError
from seizurelab.features.spectral import low_pass, spectral_feature_names, spectral_features

TIME = np.arange(1024) / 256


def named(signal, channels=1):
    return dict(zip(spectral_feature_names(channels), spectral_features([signal], 256)[0], strict=True))


def test_a_sine_has_its_power_in_its_band_and_channel():
    found = named(
        np.stack([30 * np.sin(2 * np.pi * hz * TIME) for hz in (10, 25)], axis=1), ["left", "right"]
    )
    assert np.exp(found["left: power 8–13 Hz"]) == pytest.approx(30**2 / 2, rel=1e-3)
    assert np.exp(found["right: power 20–30 Hz"]) == pytest.approx(30**2 / 2, rel=1e-3)
    assert np.exp(found["right: power 8–13 Hz"]) < 1e-3
    assert found["left: Hjorth mobility"] == pytest.approx(2 * np.sin(np.pi * 10 / 256), rel=1e-2)


def test_burg_recovers_an_autoregressive_process():
    found = named(lfilter([1], [1, -0.8], np.random.default_rng(0).normal(0, 3, 4097)))
    assert np.tanh(found["reflection coefficient 1"]) == pytest.approx(0.8, abs=0.03)
    assert abs(found["reflection coefficient 2"]) < 0.05
    assert np.exp(found["prediction error 16"]) == pytest.approx(9, rel=0.1)


@pytest.mark.parametrize("shape", [(178,), (4097,), (1280, 18)])
def test_rows_are_finite_and_depend_on_their_own_window_only(shape):
    x = np.random.default_rng(0).normal(0, 50, (70, *shape))
    x[0], x[1], x[2, 50:] = 0, 800, 0
    features = spectral_features(x, 173.61)
    assert features.dtype == np.float32 and np.isfinite(features).all()
    np.testing.assert_allclose(features[-1:], spectral_features(x[-1:], 173.61), rtol=1e-5, atol=1e-6)
    assert spectral_features(x[:0], 173.61).shape == (0, features.shape[1])


def test_bad_windows_are_refused():
    with pytest.raises(DataError, match="Window 1"):
        spectral_features([TIME, TIME * np.nan], 256)
    for windows in TIME, [TIME[:20]]:
        with pytest.raises(ParameterError):
            spectral_features(windows, 256)


def test_low_pass_removes_mains_and_keeps_alpha_in_place():
    alpha, mains = np.sin(2 * np.pi * 10 * TIME), np.sin(2 * np.pi * 50 * TIME + 1)
    x = np.float32([alpha + mains])
    np.testing.assert_allclose(low_pass(x, 256, 40)[0, 50:-50], alpha[50:-50], atol=0.03)
    np.testing.assert_array_equal(x[0], np.float32(alpha + mains))


def test_the_baselines_learn_simulated_classes_across_sibling_groups():
    data, y, _ = bonn.cluster(bonn.simulate(), "A-B-C-D-E")
    test = data.groups % 3 == 0
    model = clone(ChunkBaseline(data.rate)).fit(data.signals[~test, :2048], data.labels[~test])
    assert model.score(data.signals[test], data.labels[test]) > 0.85

    rows = uci.from_bonn(data).select(slice(1500))
    features, (y, _), test = (
        spectral_features(rows.signals, rows.rate),
        uci.task(rows, "binary"),
        rows.groups % 3 == 0,
    )
    first, again = (make_baseline(3).fit(features[~test], y[~test]) for _ in range(2))
    assert first.score(features[test], y[test]) > 0.95
    np.testing.assert_array_equal(first.predict_proba(features), again.predict_proba(features))
