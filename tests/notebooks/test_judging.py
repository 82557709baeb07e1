"""A table of probabilities from anywhere: reading it, the checks, and the notebook."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from seizurelab import alarms, judging
from seizurelab._files import tables
from seizurelab.cohort import Cohort
from seizurelab.datasets import simulate
from seizurelab.datasets._checks import amplitude
from seizurelab.datasets._signals.recordings import Stretch
from seizurelab.errors import DataError, Skipped
from seizurelab.judging.checks import on_clock
from seizurelab.runs.store import read_runs
from seizurelab.windows import Labelling, every_window

LABELLING = Labelling(30, 30)
CASE = simulate.timeline(1)
CASES = {"ann": CASE}
COLUMNS = ["patient", "recording", "start", "stop", "probability", "fold"]


def predicted(cases, effect=0.5):
    rows = judging.forward_folds(cases, LABELLING).query("part == 'test'").reset_index(drop=True)
    return rows.assign(probability=np.random.default_rng(0).random(len(rows)) / 2 + effect * rows["label"])


def everything(labelling=LABELLING):
    rows = every_window(CASE, labelling)
    times = {"clock": rows["start"], "start": rows["offset"], "stop": rows["offset"] + labelling.seconds}
    return rows.assign(patient="ann", probability=0.5, **times)


TABLE = predicted(CASES)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    "name, options",
    [
        ("a.csv", {"index": False}),
        ("a.csv.gz", {}),
        ("a.csv", {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "index": False}),
        ("a.txt", {"sep": "\t", "encoding": "utf-16", "index": False}),
        ("a.csv", {"index_label": False, "quoting": 2}),  # as R writes it
        ("a.xlsx", {}),
    ],
)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, monkeypatch, name, options, large):
    monkeypatch.setattr(tables, "_FEW_ROWS", 0 if large else 10**9)
    wanted = TABLE[COLUMNS][:50].assign(patient="01", fold="NA")
    saved = wanted.rename(columns=str.title).set_axis(wanted.index + 1)
    (saved.to_excel if name.endswith("xlsx") else saved.to_csv)(tmp_path / name, **options)
    pd.testing.assert_frame_equal(judging.read(tmp_path / name).astype(wanted.dtypes), wanted)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    "line, reason",
    [
        ("a,r,0,30,", "line 3, `probability`: the cell is empty"),
        ("a,r,0,30,nan", "line 3, `probability`"),
        ("a,r,0,30,73", "line 3: the probability 73 is not from 0 to 1"),
        ("a,r,0,30,0,5", "(line 3: 6 cells|below its header: .* saw 6)"),
        (",r,0,30,0.5", "line 3: `patient` is empty"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, monkeypatch, line, reason, large):
    monkeypatch.setattr(tables, "_FEW_ROWS", 0 if large else 10**9)
    (tmp_path / "a.csv").write_text(f"patient,recording,start,stop,probability\na,r,30,60,0.1\n{line}\n")
    with pytest.raises(DataError, match=f"a.csv, {reason}"):
        judging.read(tmp_path / "a.csv")


def test_the_folds_come_back_with_their_labels(tmp_path):
    folds = judging.forward_folds({"=ann": CASE}, LABELLING, path := tmp_path / "folds.csv")
    when = folds.assign(
        time=folds["recording"].map({r.name: r.start for r in CASE.recordings}) + folds["start"]
    )
    ends = when.groupby(["part", "fold"])["time"].agg(["min", "max"])
    assert (ends.loc["train", "max"] < ends.loc["test", "min"]).all()
    saved = pd.read_csv(path)
    assert set(saved["patient"]) == {"'=ann"}
    saved["recording"] = "D:\\eeg\\" + saved["recording"].str.upper()
    saved.assign(probability=saved["label"].where(saved["part"] == "test")).to_csv(path)
    rows = judging.check(judging.read(path), {"=ann": CASE}, LABELLING).windows["=ann"]
    assert len(rows) == len(TABLE) and (rows["p_1"] == rows["label"]).all()


@pytest.mark.parametrize(
    "table, reason",
    [
        (TABLE.assign(fold=np.arange(len(TABLE)) % 5), "folds interleave in time"),
        (pd.concat([TABLE, TABLE[:9]]), "9 windows come twice"),
        (everything().query("interictal or label == 1"), "Chosen time flatters"),
        (
            pd.concat([TABLE.query("label == 1"), TABLE.query("label == 0").sample(150, random_state=0)]),
            "Chosen time",
        ),
        (TABLE.query("label == 1"), "only preictal time"),
        (TABLE.query("label == 0 or fold != 2"), "leaves out the preictal time of lead seizure 5"),
        (TABLE.query("label == 1 or start % 60 == 0"), "chosen by their label"),
        (TABLE.assign(start=TABLE["start"] * 1000, stop=TABLE["stop"] * 1000), "outside their recordings"),
        (TABLE.assign(stop=30.0), "end before they start"),
        (TABLE.assign(recording="other.edf"), "'other.edf' is not one of its recordings"),
        (TABLE.query("label == 0"), "No window lies in the preictal time"),
    ],
)
def test_an_unfair_table_gets_no_verdict(table, reason):
    with pytest.raises(Skipped, match=f"The verdict is withheld. ann: .*{reason}"):
        judging.check(table, CASES, LABELLING)


def test_a_patient_with_nothing_to_judge_is_skipped_but_a_fault_withholds_all():
    cases, other = CASES | {"bo": replace(CASE, seizures=())}, TABLE.assign(patient="bo")
    found = judging.check(pd.concat([TABLE, other]), cases, LABELLING)
    assert (list(found.windows), list(found.skipped), found.doubts) == (["ann"], ["bo"], [])
    with pytest.raises(Skipped, match="bo: Its 2 folds interleave"):
        judging.check(pd.concat([TABLE, other.assign(fold=other.index % 2)]), cases, LABELLING)
    blocks = everything().assign(fold=lambda rows: rows.index // 500)
    assert "first seizure is tested" in judging.check(blocks, CASES, LABELLING).doubts[0]


def test_without_folds_neither_creeping_nor_detecting_passes():
    rows = everything()
    ends = np.array([0, *(seizure.end for seizure in CASE.seizures)])
    since = rows["clock"] - ends[ends.searchsorted(rows["clock"], "right") - 1]
    ictal = np.any([(rows["clock"] + 30 > s.onset) & (rows["clock"] < s.end) for s in CASE.seizures], axis=0)
    creeping = since / since.groupby((since.diff() < 0).cumsum()).transform("max")
    found = [
        alarms.judge(judging.check(rows.assign(probability=p), CASES, LABELLING).windows["ann"])
        for p in (creeping, ictal, rows["label"])
    ]
    assert [each["beats_chance"] for each in found] == [0, 0, 1]
    assert found[0]["p_shift"] < 0.05 and found[1]["auc"] == pytest.approx(0.5)


@pytest.fixture
def skeleton(tmp_path_factory, real):
    folder = tmp_path_factory.mktemp("skeleton")
    subprocess.run([sys.executable, real("../tools/chbmit_skeleton.py"), folder], check=True)
    return folder


def test_own_and_bids_folders_are_read_without_their_signals(tmp_path, monkeypatch):
    case = simulate.patient(1)
    for folder in ("ward/ann", "bids/sub-07/eeg"):
        (tmp_path / folder).mkdir(parents=True)
        for number, file in enumerate(case.recordings[:2]):
            name = f"sub-07_task-rest_run-{number}_eeg.edf" if "bids" in folder else f"night{number}.edf"
            (tmp_path / folder / name).write_bytes(file.path.read_bytes())
    monkeypatch.delattr(amplitude, "checked")
    for folder, asked, name in [("ward", ["ann"], "ann"), ("ward/ann", ["7"], "7"), ("bids", [], "07")]:
        found = judging.timelines(tmp_path / folder, asked, lead_gap_minutes=45)
        assert list(found) == [name] and (len(found[name].recordings), found[name].lead_gap_minutes) == (
            2,
            45,
        )


def test_the_notebook_judges_a_cohort_on_the_real_timelines(tmp_path, skeleton):
    with pytest.warns(UserWarning, match="Left out: .*chb17"):
        table = predicted(cases := judging.timelines(skeleton), effect=0.2)
    assert len(judging.check(table, cases, LABELLING).windows) == 23  # our own folds pass our own checks
    table = table[table["patient"].isin(["chb01", "chb21", "chb03", "chb05", "chb08", "chb10", "chb19"])]
    table.assign(recording=table["recording"] + ".edf")[COLUMNS].to_csv(tmp_path / "mine.csv")
    options = ["-p", "predictions", tmp_path / "mine.csv", "-p", "recordings", skeleton, "-p", "model", "<i>"]
    command = [sys.executable, "-m", "seizurelab", "run", "judge_your_model", *options, "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    (run,) = read_runs(tmp_path)
    scores = run.metrics().query("protocol == 'prospective' and fold == 'all'").set_index("metric")["value"]
    assert (scores["beats_chance"], scores["people"]) == (1, 5) and scores["auc"] == pytest.approx(
        0.82, abs=0.03
    )
    assert run.result["verdict"] == Cohort.of([run]).verdict() and len(run.predictions()) == len(table)
    recordings = [file for name, file in run.record["contents"]["files"].items() if name.endswith(".edf")]
    assert len(recordings) == 686 and not any(sha256 for *_, sha256, _ in recordings)  # none was read whole
    page = (run.path / "report.html").read_text()
    assert "Skill shown. Over 5 people, &lt;i&gt; foresaw" in page and "Too short to count: chb19" in page


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("split", ["train", "val", "test"]),
        ("Set", ["Training", "training", "held-out"]),
        ("is_train", [1, 1, 0]),
    ],
)
def test_only_test_rows_count_under_any_title_and_units_and_totals_are_no_rows(
    tmp_path, monkeypatch, title, cells, large
):
    monkeypatch.setattr(tables, "_FEW_ROWS", 0 if large else 10**9)
    header, *rows = TABLE[COLUMNS][:30].assign(**{title: cells * 10}).to_csv(index=False).splitlines()
    (tmp_path / "p.csv").write_text("\n".join([header, ",,s,s,,,", *rows, "Total,,,,14.2,,"]))
    found = judging.read(tmp_path / "p.csv")
    assert found["start"].tolist() == TABLE["start"][2:30:3].tolist() and title in found.attrs["notes"][0]


def test_a_file_with_a_pause_is_known_by_its_name_on_predicts_clock():
    first, *rest = CASE.recordings
    paused = {"path": Path("a.edf"), "channels": (), "rate": 1, "eeg": (), "began": None, "dated": False}
    parts = [
        Stretch(f"a part {n}", start=first.start + at, seconds=1500, simulated=True, elapsed=at, **paused)
        for n, at in enumerate([0, 2100], 1)
    ]
    rows = pd.DataFrame({"recording": "a.edf", "start": [30, 2130], "stop": [60, 2160], "probability": 0.5})
    placed = on_clock(rows, replace(CASE, recordings=[*parts, *rest]))
    assert placed["recording"].tolist() == ["a part 1", "a part 2"]
    assert (placed["start"] - first.start).tolist() == [30, 2130]


def test_times_count_from_a_paused_files_start_though_its_first_stretch_is_left_out(tmp_path):
    paused = {"path": Path("a.edf"), "channels": (), "rate": 1, "eeg": (), "began": None, "dated": False}
    part = Stretch("a part 2", start=5100, seconds=1500, simulated=True, elapsed=100, **paused)
    case = replace(CASE, recordings=[part])
    rows = pd.DataFrame({"start": [130], "stop": [160], "probability": 0.5})
    assert on_clock(rows.assign(recording="a.edf"), case)["start"].tolist() == [5130]
    assert on_clock(rows.assign(recording="a part 2"), case)["start"].tolist() == [5230]
    (tmp_path / "found.csv").write_text("file,onset,end\na.edf,130,160\n")
    found = judging.detections(tmp_path / "found.csv", {"a": case})
    assert found.query("p_1 > 0")[["start", "stop"]].to_numpy().tolist() == [[5130, 5160]]


def test_folds_name_a_file_with_a_pause_and_come_back_to_their_places():
    paused = {"path": Path("a.edf"), "channels": (), "rate": 1, "eeg": (), "began": None, "dated": False}
    parts = [
        Stretch(
            f"a part {n}",
            start=file.start,
            seconds=file.seconds,
            simulated=True,
            elapsed=file.start,
            **paused,
        )
        for n, file in enumerate(CASE.recordings, 1)
    ]
    case = replace(CASE, recordings=parts)
    rows = predicted({"ann": case})
    assert set(rows["recording"]) == {"a"}
    assert (
        on_clock(rows, case)["start"].tolist()
        == on_clock(TABLE, CASE)["start"].tolist()
        == rows["start"].tolist()
    )
