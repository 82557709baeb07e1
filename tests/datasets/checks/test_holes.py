"""Samples that are not numbers, EEGLAB's HDF5 files, and other spellings of an electrode."""

from datetime import UTC

import h5py
import mne
import numpy as np
import pytest

from seizurelab.datasets import edf, own
from seizurelab.datasets._checks.amplitude import trained_range
from seizurelab.plots import Explorer
from seizurelab.recipe import Recipe
from seizurelab.windows import Labelling, cut, every_window
from tests.edf_files import ELECTRODES, START, potential, said, spans, truth, write

CONTACTS = ("LA1", "LA2", "LA3")


def patient(path, change):
    """An hour at 64 Hz with a seizure at 3500 s. `change` edits its samples, and row 3 is the heart's."""
    volts = np.random.default_rng(0).normal(0, 3e-5, (4, 3600 * 64))
    change(volts)
    info = mne.create_info([*CONTACTS, "ECG"], 64, ["seeg"] * 3 + ["ecg"])
    raw = mne.io.RawArray(volts, info, verbose="error").set_meas_date(START.replace(tzinfo=UTC))
    raw.set_annotations(mne.Annotations([3500], [40], ["seizure"])).save(path / "a_raw.fif", verbose="error")
    return own.load(path)


@pytest.mark.parametrize(("rate", "seconds"), [(64, 5), (256, 1), (100, 0.25)])
def test_windows_with_nan_are_left_out_and_counted(tmp_path, rate, seconds):
    def change(volts):
        volts[:, 900 * 64 : 902 * 64] = volts[3] = np.nan
        volts[1, 3000 * 64 + 63], volts[0, 0] = np.inf, np.nan

    timeline, labelling = patient(tmp_path, change), Labelling(seconds, seconds, guard_hours=0.5)
    assert "not numbers (NaN) at 0–1 s, 900–902 s, 3000–3001 s" in said(timeline) and not timeline.doubts
    windows, lost = cut(timeline, labelling), round(3600 / seconds) - len(every_window(timeline, labelling))
    assert lost == {5: 5, 1: 14, 0.25: 41}[seconds] and f"{lost} windows are left out" in " ".join(
        windows.notes
    )
    samples = windows.read(Recipe("raw", seconds, CONTACTS, rate))[:]
    assert np.isfinite(samples).all() and 20 < samples.std() < 31 and "flat" not in said(timeline)


def test_a_stretch_shorter_than_a_models_sample_does_not_count_in_its_range(tmp_path):
    volts = np.random.default_rng(0).normal(0, 3e-5, (3, 20 * 1024))
    raw = mne.io.RawArray(volts, mne.create_info(list(CONTACTS), 1024, "seeg"), verbose="error")
    joins = mne.Annotations([10, 10 + 2 / 1024], 0, "BAD boundary")
    raw.set_annotations(joins).save(tmp_path / "a_raw.fif", verbose="error")
    timeline = own.load(tmp_path, signals=False)
    assert timeline.recordings[1].seconds == 2 / 1024
    longer = timeline.without(timeline.recordings[1].name)
    assert trained_range([timeline], CONTACTS, 64) == trained_range([longer], CONTACTS, 64) is not None


def test_a_signal_of_nan_is_bad_and_much_nan_is_a_doubt(tmp_path):
    def change(volts):
        volts[2] = volts[:, 3100 * 64 : 3510 * 64] = np.nan

    timeline = patient(tmp_path, change)
    assert timeline.recordings[0].eeg == CONTACTS[:2] and "not used: LA3." in said(timeline)
    assert "take 11% of the recorded time" in timeline.doubts[0]
    picture = Explorer(timeline, channels=CONTACTS[:2], rate=64).picture()  # it opens within the hole
    assert picture.startswith(b"\x89PNG")
    lost = np.isnan(edf.Reader(tmp_path / "a_raw.fif", CONTACTS[:2], 64, allow_nan=True).read(3099, 3101))
    assert lost.mean(axis=1).tolist() == [0.5, 0.5]


def save_v73(path, fields):
    """MATLAB's HDF5 layout: arrays are transposed, text is UTF-16, and a struct array holds references."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, column in value.items():
                cells = [[put(shelf, str(len(shelf)), cell).ref] for cell in column]
                node.create_dataset(key, data=cells, dtype=h5py.ref_dtype)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T, dtype="f8"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        shelf = file.create_group("#refs#")
        for name, value in fields.items():
            put(file, name, value)
    with path.open("rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("inside", [True, False])
def test_eeglab_version_7_3_with_a_join(tmp_path, inside):
    microvolts = np.array([potential(name, np.arange(8 * 256) / 256) for name in ELECTRODES])
    microvolts.T.astype("<f4").tofile(tmp_path / "a.fdt")
    fields = {
        "nbchan": 19,
        "pnts": 2048,
        "trials": 1,
        "srate": 256,
        "xmin": 0,
        "chanlocs": {"labels": ELECTRODES},
    }
    fields["event"] = {"type": ["boundary", "Seizure"], "latency": [768.5, 1025], "duration": [9000, 768]}
    save_v73(tmp_path / "a.set", fields | {"data": microvolts if inside else "a.fdt"})
    timeline = own.load(tmp_path)
    assert (timeline.recorded().tolist(), spans(timeline)) == ([[0, 3], [3, 8]], [(4, 7)])
    np.testing.assert_allclose(edf.Reader(tmp_path / "a.set", stretch=1).read(0, 5), truth(3, 8), atol=1e-3)


@pytest.mark.parametrize("spelling", ["{}/Ref", "EEG {} / REF", "{} Ref", "{} (Ref)", "EEG/{}", "{}/G2"])
def test_other_spellings_of_a_reference(tmp_path, spelling):
    path = write(tmp_path / "a.edf", ELECTRODES, spell=spelling.format)
    np.testing.assert_allclose(edf.Reader(path).read(0, 4), truth(0, 4), atol=0.05)
