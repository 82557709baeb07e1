import tracemalloc
from datetime import timedelta

import edfio
import numpy as np
import pytest
from hypothesis import strategies as st

from seizurelab.datasets import edf
from seizurelab.datasets._signals.edf_header import read_header
from seizurelab.datasets._signals.recordings import read_stretches
from seizurelab.datasets.montage import COMMON, FULL
from seizurelab.errors import DataError, ParameterError
from tests.edf_files import ELECTRODES, FIXED, PER_SIGNAL, START, blank, edit, truth, write
from tests.fuzzing import share_read

OLD_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
NOTES = [edfio.EdfAnnotation(1, 2, "crise généralisée")]


@pytest.fixture
def clean(tmp_path):
    return write(tmp_path / "données du patient" / "a.edf")


def assert_true_signal(path):
    reader = edf.Reader(path)
    assert reader.seconds == 4
    samples = reader.read(0, 4)
    assert samples.dtype == np.float32
    np.testing.assert_allclose(samples, truth(0, 4), atol=0.05)
    assert edf.describe(path) == {
        "seconds": 4,
        "rate": 256,
        "first_sample_microvolts": pytest.approx(dict(zip(COMMON, truth(0, 1)[:, 0], strict=True)), abs=0.05),
    }


@pytest.mark.parametrize("name", ["chb01_03_from0s.edf", "chb01_03_from2995s.edf"])
def test_real_crops_agree_with_pyedflib(real, name):
    path, pyedflib = real("chbmit-clips") / name, pytest.importorskip("pyedflib")
    with pyedflib.EdfReader(str(path)) as other:
        assert tuple(other.getSignalLabels()) == FULL
        expected = [other.readSignal(i) for i in range(23)]
        assert read_header(path).start == other.getStartdatetime()
    np.testing.assert_allclose(edf.Reader(path, FULL).read(0, 41), expected, atol=1e-3)


def test_the_real_seizure_agrees_with_the_clips_around_onset(real):
    clips = np.load(real("chbmit-clips") / "around_onset.npz")
    index = list(clips["recording"]).index("chb01_03")
    reader = edf.Reader(real("chbmit-clips") / "chb01_03_from2995s.edf", FULL)
    np.testing.assert_allclose(reader.read(0, 1), clips["before"][index, :, -256:], atol=0.01)
    np.testing.assert_allclose(reader.read(11, 21), clips["during"][index], atol=0.01)


@pytest.mark.parametrize(
    ("labels", "spell"),
    [
        (COMMON, str),
        (COMMON[::-1], lambda label: f"EEG {label.title().replace('-', ' - ')}"),
        (["-".join(name.split("-")[::-1]) for name in COMMON], str),
        (["ECG", *COMMON, "T8-P8", "X", "X"], lambda label: "-" if label == "X" else label),
        (COMMON, lambda label: label.replace("T8-P8", "T8-P8-0")),
        ([f"{e}-CS2" for e in ELECTRODES], str),
        ([f"{e}-CZ" for e in ELECTRODES if e != "CZ"], str),
        (ELECTRODES, lambda e: f"EEG {OLD_NAMES.get(e, e).title()}-REF"),
        (ELECTRODES, lambda e: f"EEG{e}_LE"),
        (ELECTRODES, lambda e: e.title().ljust(4, ".")),
        (ELECTRODES, lambda e: e.replace("O1", "01")),
    ],
)
def test_any_montage_gives_the_same_channels(tmp_path, labels, spell):
    assert_true_signal(write(tmp_path / "a.edf", labels, spell=spell))


def test_signals_with_unrelated_references_are_not_subtracted(tmp_path):
    labels = [f"{e}-{'A2' if e == 'F7' else 'A1'}" for e in ELECTRODES]
    with pytest.raises(DataError, match="a.edf lacks FP1-F7, F7-T7,"):
        edf.Reader(write(tmp_path / "a.edf", labels))


def test_a_missing_channel_is_named(tmp_path):
    with pytest.raises(DataError, match="a.edf lacks CZ-PZ"):
        edf.Reader(write(tmp_path / "a.edf", COMMON[:-1]))


@pytest.mark.parametrize(
    ("unit", "scale"),
    [(u, 1) for u in ("uv", "UV", "", "µV", "μV", b"\xb5V", b"\x83\xcaV", b"uV\0\0\0\0\0\0", "uVolt")]
    + [("mV", 1e-3), ("mv", 1e-3), ("V", 1e-6), ("nV", 1e3)],
)
def test_units(tmp_path, unit, scale):
    assert_true_signal(edit(write(tmp_path / "a.edf", scale=scale), unit=unit))


def test_a_blank_unit_with_a_millivolt_range_is_refused(tmp_path):
    with pytest.raises(DataError, match="'FP1-F7' has no unit"):
        edf.Reader(edit(write(tmp_path / "a.edf", scale=1e-3), unit=""))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.EDF", {}),
        ("a.bdf", {}),
        ("a.edf", {"annotations": NOTES}),
        ("a.bdf", {"annotations": NOTES}),
        ("a.edf", {"data_record_duration": 0.25}),
        ("a.edf", {"data_record_duration": 4}),
        ("a.edf", {"labels": [*COMMON, "ECG"], "rates": [256] * 18 + [1000]}),
    ],
)
def test_formats(tmp_path, name, options):
    assert_true_signal(write(tmp_path / name, **options))


@pytest.mark.parametrize(
    "fields",
    [
        {"records": -1},
        {"records": 0},
        {"physical_max": "400,0"},
        {"date": "00.00.00", "time": "", "recording": ""},
        {"patient": "X F X Zoë".encode("latin-1")},
        {"filters": "HP:DC LP:70Hz N:60"},
    ],
)
def test_harmless_header_faults(clean, fields):
    assert_true_signal(edit(clean, **fields))


def test_bytes_that_fill_no_further_record_are_ignored(clean):
    clean.write_bytes(clean.read_bytes() + b"\x7f" * 7)
    assert_true_signal(clean)


def test_samples_beyond_the_declared_range_are_not_clipped(clean):
    edit(clean, digital_min=-2048, digital_max=2047, physical_min=-25, physical_max=25)
    np.testing.assert_allclose(edf.Reader(clean).read(0, 4), truth(0, 4), atol=0.1)


def test_edf_plus_d_becomes_its_stretches(tmp_path):
    path = edit(write(tmp_path / "a.edf", annotations=NOTES), reserved="EDF+D")
    assert_true_signal(path)
    path.write_bytes(path.read_bytes().replace(b"+3\x14\x14", b"+9\x14\x14"))
    assert edf.describe(path)["stretches"] == [{"start_s": 0, "seconds": 3}, {"start_s": 9, "seconds": 1}]
    np.testing.assert_allclose(edf.Reader(path, stretch=1).read(0, 1), truth(3, 4), atol=0.05)
    with pytest.raises(DataError, match="a.edf has 2 continuous stretches"):
        edf.Reader(path)
    path.write_bytes(path.read_bytes().replace(b"+9\x14\x14", b"+1\x14\x14"))
    with pytest.raises(DataError, match="record 4 starts 2 s before the last one ends"):
        edf.describe(path)


@pytest.mark.parametrize("records", [4, -1])
def test_a_last_record_cut_short_is_dropped_with_a_note(clean, records):
    clean.write_bytes(edit(clean, records=records).read_bytes()[:-1000])
    found = edf.describe(clean)
    assert (found["seconds"], found["notes"]) == (
        3,
        ["a.edf: the last record is cut short, and was dropped."],
    )
    np.testing.assert_allclose(edf.Reader(clean).read(0, 3), truth(0, 3), atol=0.05)


@pytest.mark.parametrize(("date", "year"), [(b"01.02.24", 2024), (b"01.02.98", 1998), (b"1.2.2024", 2024)])
def test_a_headers_year_may_have_two_digits_or_four(tmp_path, date, year):
    data = bytearray(write(tmp_path / "a.edf").read_bytes())
    data[88:176] = b" " * 80 + date
    (tmp_path / "a.edf").write_bytes(data)
    assert read_header(tmp_path / "a.edf").start.timetuple()[:3] == (year, 2, 1)


def test_edf_plus_starts_within_a_second(tmp_path):
    start = START + timedelta(seconds=0.25)
    assert read_stretches(write(tmp_path / "a.edf", start=start, annotations=NOTES))[0].began == start


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-9217], "truncated: its header declares 4 s and the file holds 2 s"),
        (lambda data: data[:1000], "truncated inside its header"),
        (lambda data: b"", "truncated: it has 0 bytes"),
        (lambda data: b"\n<!DOCTYPE html><title>404</title>", "web page"),
        (lambda data: b"version https://git-lfs.github.com/spec/v1", "Git LFS pointer"),
        (lambda data: b"PK\x03\x04" + data, "not an EDF or BDF file"),
    ],
)
def test_damaged_files_are_named(clean, damage, message):
    clean.write_bytes(damage(clean.read_bytes()))
    with pytest.raises(DataError, match=f"a.edf.*{message}"):
        edf.Reader(clean)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"signals": 9999}, "number of signals is 9999"),
        ({"samples": 9999999}, "a data record has 359,999,964 bytes"),
        ({"records": 99999999}, "limit of 366 days"),
        ({"duration": "1e-6"}, "Rates from 1 to 100,000 Hz"),
        ({"duration": 0}, "holds no signal"),
        ({"size": 256}, "header size of 4864"),
        ({"physical_min": "nan"}, r"physical minimum of signal 1 \('FP1-F7'\) is 'nan'"),
        ({"physical_max": "1e300"}, "no usable calibration"),
        ({"digital_max": -32768}, "no usable calibration"),
        ({"unit": "degC"}, "'FP1-F7' is in 'degC'"),
        ({"reserved": "EDF+D"}, "its records have no times"),
    ],
)
def test_bad_headers_are_named(clean, fields, message):
    with pytest.raises(DataError, match=f"a.edf.*{message}"):
        edf.Reader(edit(clean, **fields))


def test_a_patient_field_that_mne_refuses_does_no_harm(clean):
    expected = edf.Reader(clean).read(0, 4)
    np.testing.assert_array_equal(edf.Reader(edit(clean, patient="X X X X a=b=c")).read(0, 4), expected)


def test_an_uncalibrated_dummy_does_no_harm(tmp_path):
    path = write(tmp_path / "a.edf", ["X", *COMMON], spell=lambda label: label.replace("X", "-"))
    path.write_bytes(path.read_bytes().replace(b"32767   ", b"-32768  ", 1))
    assert read_header(path).signals[0].digital == (-32768, -32768)
    assert_true_signal(path)


def test_bdf_under_the_wrong_suffix_is_not_read_as_edf(tmp_path):
    with pytest.raises(DataError, match="holds BDF data"):
        edf.Reader(write(tmp_path / "a.bdf").rename(tmp_path / "a.edf"))


@pytest.mark.parametrize("rates", [(128,), (200,), (250,), (512,), (2048,), (199.5,), (256, 500, 128)])
def test_resampling_is_true_and_does_not_depend_on_chunks(tmp_path, rates):
    reader = edf.Reader(write(tmp_path / "a.edf", ELECTRODES, seconds=8, rates=rates))
    whole = reader.read(0, 8)
    np.testing.assert_allclose(whole[:, 256:-256], truth(1, 7), atol=0.3)
    cuts = np.array([0, 1, 2, 77, 700, 701, 2047, 2048]) / 256
    pieces = [reader.read(start, stop) for start, stop in zip(cuts, cuts[1:], strict=False)]
    np.testing.assert_allclose(np.hstack(pieces), whole, atol=1e-4)


def test_a_read_of_several_blocks_has_no_seams(tmp_path):
    reader = edf.Reader(write(tmp_path / "a.edf", seconds=300, rates=(200,)))
    np.testing.assert_allclose(reader.read(1, 299), truth(1, 299), atol=0.3)


def test_a_lower_rate_removes_what_would_alias(tmp_path):
    time = np.arange(8 * 256) / 256
    wave = 100 * np.sin(2 * np.pi * 3 * time) + 100 * np.sin(2 * np.pi * 60 * time)
    edfio.Edf([edfio.EdfSignal(wave, 256, label="FZ-CZ", physical_dimension="uV")]).write(tmp_path / "a.edf")
    (slow,) = edf.Reader(tmp_path / "a.edf", ["FZ-CZ"], rate=32).read(1, 7)
    np.testing.assert_allclose(slow, 100 * np.sin(2 * np.pi * 3 * time[256:-256:8]), atol=0.5)


def test_a_large_offset_stays_an_offset_when_resampled(tmp_path):
    reader = edf.Reader(write(tmp_path / "a.bdf", rates=(200,), offset=5000))
    np.testing.assert_allclose(reader.read(1, 3) - 5000 * np.arange(18)[:, None], truth(1, 3), atol=0.3)


@pytest.mark.parametrize(("start", "stop"), [(-1, 1), (3, 4.01), (2, 1), (float("nan"), 1)])
def test_reading_outside_the_file_is_refused(clean, start, stop):
    with pytest.raises(ParameterError, match="lasts 4 s"):
        edf.Reader(clean).read(start, stop)


def test_a_file_that_shrinks_after_opening_is_named(clean):
    reader = edf.Reader(clean)
    clean.write_bytes(clean.read_bytes()[:10000])
    with pytest.raises(DataError, match="a.edf"):
        reader.read(2, 4)


def test_a_window_of_a_flat_day_long_file_is_finite_and_takes_little_memory(tmp_path):
    path = blank(tmp_path / "day.edf", START, 86400)  # 800 MB
    edf.Reader(path).read(0, 1)  # MNE imports parts of itself on first use
    tracemalloc.start()
    window = edf.Reader(path).read(80000, 80010)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.abs(window).max() < 0.01 and peak < 10e6


@pytest.fixture(scope="module")
def victim(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("fuzz") / "a.edf", ["FZ", "CZ"], annotations=NOTES)
    return path, path.read_bytes()


def assert_finite(path):
    reader = edf.Reader(path, ["FZ-CZ"])
    assert np.isfinite(reader.read(0, min(reader.seconds, 2))).all()


ODD_VALUES = [
    "",
    "0",
    "-1",
    "1",
    "2",
    "0.5",
    "255",
    "1e-9",
    "1e9",
    "9e307",
    "inf",
    "99999999",
    "EDF+D",
    "a=b=c",
]


def test_any_header_values_give_finite_samples_or_a_data_error(victim):
    path, data = victim

    def check(fields):
        path.write_bytes(data)
        assert_finite(edit(path, **fields))

    names, values = st.sampled_from([*FIXED, *PER_SIGNAL]), st.sampled_from(ODD_VALUES)
    assert share_read(check, st.dictionaries(names, values, min_size=1, max_size=3), 150) > 0.1


def test_any_bytes_give_finite_samples_or_a_data_error(victim):
    def check(damage):
        (patches, cut), path, data = damage, victim[0], bytearray(victim[1])
        for position, patch in patches:
            data[position : position + len(patch)] = patch
        path.write_bytes(data[: -cut or None] if cut % 4 == 0 else data)
        assert_finite(path)

    patches = st.lists(st.tuples(st.integers(0, 2200), st.binary(max_size=8)), min_size=1, max_size=4)
    assert share_read(check, st.tuples(patches, st.integers(0, 9000)), 150) > 0.1
