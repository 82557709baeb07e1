"""The paper notebooks on a user's own data, at the smoke budget."""

import subprocess
import sys
from datetime import timedelta

import numpy as np
import pandas as pd

from seizurelab.predict import probabilities
from seizurelab.runs.store import read_runs
from seizurelab.saved import Predictor
from tests.edf_files import START, lines, noise

EARS = ("BTEleft SD", "BTEright SD")


def run(out, name, *options, **parameters):
    pairs = [str(word) for pair in {"budget": "smoke", **parameters}.items() for word in ("-p", *pair)]
    command = [sys.executable, "-m", "seizurelab", "run", name, *pairs, *options, "--out", out]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    (result,) = read_runs(out)
    assert (result.status, result.result["source"], result.result["published"]) == ("done", "own", [])
    return result


def wearable(root, hours_apart=6):
    """BIDS with two channels behind the ear: quiet runs alternate with three that end in a seizure."""
    for run in range(6):
        stem, start = root / f"sub-01/eeg/sub-01_task-x_run-{run}", START + timedelta(hours=hours_apart * run)
        noise(stem.with_name(f"{stem.name}_eeg.edf"), [*EARS, "ECG"], seconds=2000, rate=125, start=start)
        row = "1900\t40\tsz_foc_ia" if run % 2 else "0\t2000\tbckg"
        lines(stem.with_name(f"{stem.name}_events.tsv"), "onset\tduration\teventType", row)
    return root


def class_folders(root):
    rng = np.random.default_rng(0)
    for label, size in [("seizure", 150), ("sleep", 30)]:
        (root / label).mkdir(parents=True)
        for number in range(24):
            np.save(root / label / f"sub-{number % 12}_{number}", rng.normal(0, size, 300))
    return root


def test_two_channels_of_a_bids_folder_at_their_own_rate(tmp_path):
    root = wearable(tmp_path / "ward")
    options = {
        "recordings": root,
        "channels": "shared",
        "rate": 125,
        "save_model": True,
        "without_pwm": False,
    }
    options |= {"protocol": "strict", "baseline": False}
    result = run(tmp_path / "out", "pwm_cnn_chbmit", "--each", "patient=all", **options)
    assert result.result["row"] == "sub-01" and "CHB-MIT" not in result.result["title"]
    predictor = Predictor.load(result.path)
    assert (predictor.recipe.channels, predictor.recipe.rate) == (EARS, 125)
    assert 15 < predictor.microvolts[0] < predictor.microvolts[1] < 35  # noise of 30 µV, less hum's bands
    name = "sub-01_task-x_run-1_eeg"
    trained = pd.read_csv(result.path / "model_probabilities.csv").query("recording == @name")
    again = probabilities(predictor, root / "sub-01" / "eeg" / f"{name}.edf").set_index("start")
    assert len(trained) > 20
    np.testing.assert_allclose(again["probability"][trained["offset"]], trained["p_1"], atol=1e-4)


def test_class_folders_with_people(tmp_path):
    folder = class_folders(tmp_path / "ward")
    options = {"segments": folder, "rate": 200, "protocol": "strict", "baseline": False}
    result = run(tmp_path / "out", "dscnn_lstm_uci", **options)
    assert result.result["classes"] == ["sleep", "seizure"] and result.result["title"].endswith("on ward")
    tested = result.predictions()["id"].str.extract(r"sub-(\d+)")[0]
    assert set(tested.value_counts()) == {4}  # all of a tested person's clips
    assert "people held out" in (result.path / "report.html").read_text()
