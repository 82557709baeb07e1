"""Whose recording is which, in any layout, and the table by which a user corrects it."""

import os
import re
import shutil
import sys
from datetime import datetime, timedelta
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from seizurelab import judging, people
from seizurelab.datasets import patients
from seizurelab.datasets._signals import edf_samples, recordings
from seizurelab.datasets.inventory import Inventory
from seizurelab.errors import DataError, ParameterError
from seizurelab.study import Study
from tests.edf_files import START, edit, lines, noise, said, spans
from tests.runs_support import cli

PAIR = ["FZ-CZ", "CZ-PZ"]


def folder(root, *names, marks=((10, 20, "seizure"),)):
    for day, name in enumerate(names):
        noise(root / name, PAIR, seconds=60, rate=32, start=START + timedelta(days=day), marks=list(marks))
    return root


def kinds(timelines):
    return {doubt.kind for timeline in timelines for doubt in timeline.doubts}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (["train/01/a.edf", "train/02/a.edf", "test/03/a.edf"], {"01", "02", "03"}),
        (["x/y/PN00/PN00-1.edf", "x/y/PN00/PN00-2.edf", "x/y/PN01/PN01-1.edf"], {"PN00", "PN01"}),
        (
            ["patient1_night1/a.edf", "patient1_night2/a.edf", "patient2_night1/a.edf"],
            {"patient1", "patient2"},
        ),
        (["sub-01/eeg/sub-01_eeg.edf", "sub-02/sub-02_eeg.edf", "derivatives/sub-03_eeg.edf"], {"01", "02"}),
        (["dev/aaaaaaab/s001_2015/01_tcp_ar/aaaaaaab_s001_t000.edf", "ann/a.edf"], {"aaaaaaab", "ann"}),
        (["loose.edf", "ann/a.edf", "ben/a.edf"], {"loose", "ann", "ben"}),
    ],
)
def test_every_layout_gives_its_people_and_a_row_per_file(tmp_path, files, expected):
    found = Inventory(folder(tmp_path, *files))
    table = found.table()
    assert set(found.names) == expected and len(table) == len(files)
    assert ((table["used"] == "no") == (table["why_not"] != "")).all()
    assert table.query("used == 'yes'")["seizures"].eq(1).all()


def test_a_patient_gets_only_their_own_files_by_any_spelling(tmp_path):
    folder(tmp_path, "01/a.edf", "01/b.edf", "02/c.edf")
    for name in ("01", "1", "P01", "sub-01"):
        assert [r.name for r in patients.load(name, recordings=str(tmp_path)).recordings] == ["a", "b"]
    with pytest.raises(ParameterError, match="holds 01"):
        patients.load("03", recordings=str(tmp_path))


@pytest.mark.parametrize(
    ("files", "expected", "doubt"),
    [
        ("SUBJ-1a-025_r1 SUBJ-1a-025_r2 SUBJ-1a-045 SUBJ-4-198", "SUBJ-1a-025 SUBJ-1a-045 SUBJ-4-198", ""),
        ("subj_1_025/a subj_1_045/a", "subj_1_025 subj_1_045", ""),
        (
            "sub-C01_eeg sub-P01_eeg sub-01_eeg sub-001_eeg sub-A+1_eeg sub-A+2_eeg",
            "C01 P01 01 001 A+1 A+2",
            "",
        ),
        ("patient-1-2024-03-05 Patient-1-2024-03-06 patient-2-night1", "patient-1 patient-2", ""),
        ("patient1_001 patient1_002 patient2-1 patient2-2", "patient1 patient2", ""),
        ("subj_1_025_r1 subj_1_045_r1 subj_2_198_r1", "subj_1 subj_2", "several_people"),
        ("patient1a patient1b", "patient1a patient1b", "two_names"),
        ("train/01/a test/P1/a", "01 P1", "two_names"),
        ("sub-01/sub-01_eeg 01/a", "sub-01 01", "two_names"),
    ],
)
def test_an_id_is_its_whole_text_and_near_ones_are_a_doubt(tmp_path, files, expected, doubt):
    found = Inventory(folder(tmp_path, *(f"{name}.edf" for name in files.split()))).timelines(signals=False)
    assert set(found) == set(expected.split()) and len({t.person for t in found.values()}) == len(found)
    assert kinds(found.values()) - {"clock"} == set(doubt.split())


def test_a_loose_spelling_finds_a_person_only_where_one_alone_fits(tmp_path):
    found = Inventory(folder(tmp_path, "sub-C01_eeg.edf", "sub-P01_eeg.edf", "sub-C02_eeg.edf"))
    assert [found.timeline(name).case for name in ("p1", "c1", 2)] == ["sub-P01", "sub-C01", "sub-C02"]
    for name in ("1", "P02"):
        with pytest.raises(ParameterError):
            found.timeline(name)
    table = lines(tmp_path / "t.csv", "patient,onset,end", "2,5,20", "1,30,40")
    with pytest.raises(DataError, match="line 3: '1' could be sub-C01 or sub-P01"):
        Inventory(tmp_path, table).timeline("P01")


def test_people_whom_headers_part_are_named_after_their_files(tmp_path):
    names = ["east/1.edf", "east/2.edf", "west/1.edf", "west/2.edf"]
    for number, name in enumerate(folder(tmp_path, *names) and names):
        edit(tmp_path / name, patient=f"MRN77{number} {'MF'[number % 2]} 02-MAY-195{number} Roe")
    found = Inventory(tmp_path)
    assert found.names == ["east 1", "east 2", "west 1", "west 2"]
    assert not re.search("MRN|Roe|MAY", found.table().to_csv() + repr(found.timelines()))


def test_files_whose_folders_differ_only_in_letter_case_are_both_read(tmp_path):
    folder(tmp_path, "night1/a.edf", "Night1/a.edf")
    if len(list(tmp_path.iterdir())) < 2:
        pytest.skip("this file system ignores letter case")
    timeline = Inventory(tmp_path).timeline()
    assert [seizure.recording for seizure in timeline.seizures] == ["night1/a.edf", "Night1/a.edf"]


def test_a_copy_counts_once_whatever_its_name_and_date(tmp_path):
    folder(tmp_path, "ann/a.edf", "ben/b.edf")
    edit(shutil.copy(tmp_path / "ann/a.edf", tmp_path / "ann/z.edf"), recording="", date="01.02.03")
    ann = Inventory(tmp_path).timeline("ann")
    assert len(ann.recordings) == len(ann.seizures) == 1 and "z.edf (a copy of ann/a.edf)" in said(ann)


def test_whoever_is_in_both_data_sets_is_left_out_of_the_second(tmp_path):
    folder(tmp_path, "here/ann/a.edf", "here/ben/b.edf", "there/x/c.edf")
    shutil.copytree(tmp_path / "here/ann", tmp_path / "there/y")
    _, away, _ = people.join(people.load(tmp_path / "here"), people.load(tmp_path / "there"), PAIR)
    assert [timeline.case for timeline in away] == ["x"] and "both data sets have them: y" in said(away[0])


def test_a_doubt_withholds_until_it_is_settled_in_the_table_or_accepted(tmp_path):
    folder(root := tmp_path / "ward", "ann/a.edf", "ben/b.edf", "cem/c.edf")
    for name in ("ann/a.edf", "ben/b.edf"):
        edit(root / name, patient="P7 F 02-MAY-1961 X")

    def study(source, **options):
        return Study(people.load(source), title="T", row={"cohort": "ward"}, **options)

    assert "ann, ben have the same patient" in (withheld := study(root)).withheld
    withheld.record("Net", "people", {"beats_chance": 1, "auc": 0.9})
    assert withheld.metrics()["value"].tolist() == [0, 0.9]
    accepted = study(root, accept_doubts=["two_names"])
    assert not accepted.withheld and "two_names" in accepted.accepted

    assert cli("inspect", "people", root, "--csv", sheet := tmp_path / "people.csv") == 0
    assert study(sheet).withheld
    pd.read_csv(sheet).replace({"person": {"ben": "ann"}}).to_csv(sheet, sep=";", encoding="cp1252")
    assert [len(t.recordings) for t in people.load(sheet)] == [2, 1] and not study(sheet).withheld
    assert cli("inspect", "people", root, "--csv", sheet) == 1 and ";" in sheet.read_text("cp1252")


def test_piles_of_files_may_be_several_people(tmp_path):
    assert "several_people" in kinds(people.load(folder(tmp_path, "train/a.edf", "test/b.edf")))


def test_the_table_can_leave_a_file_out_and_give_another_its_marks(tmp_path):
    folder(tmp_path, "ann/a.edf", "ann/b.edf")
    lines(tmp_path / "mine.csv", "onset,end", "30,45")
    sheet = lines(
        tmp_path / "t.csv", "file,person,used,marks", "ann/a.edf,ann,no,", "ann/b.edf,ann,yes,mine.csv"
    )
    (ann,) = judging.timelines(sheet).values()
    assert [r.name for r in ann.recordings] == ["b"] and "Left out: a.edf" in said(ann)
    assert spans(ann) == [(10 - 86400, 30 - 86400), (30, 45)] and not ann.doubts
    edit(tmp_path / "ann/a.edf", recording="Startdate X X X X", date="01.01.85")
    assert "cannot avoid its seizures" in Inventory(sheet).timeline().doubts[0]
    with pytest.raises(DataError, match="line 2: `used` is 'perhaps'"):
        Inventory(lines(sheet, "file,person,used", "ann/a.edf,ann,perhaps"))


def through_a_spreadsheet(found, sheet):
    """The inventory of that table, sorted in another order and with its dates cut to minutes."""
    found.write(sheet)
    rows = pd.read_csv(sheet).sort_values("file")
    rows.assign(start=pd.to_datetime(rows["start"]).dt.strftime("%d/%m/%Y %H:%M")).to_csv(sheet, index=False)
    return Inventory(sheet).timeline()


def test_the_table_keeps_the_order_the_seconds_and_the_names_of_events(tmp_path):
    for name in ("admission", "night", "discharge"):
        noise(tmp_path / f"ann/{name}.edf", PAIR, seconds=60, start=datetime(2000, 1, 1), marks=[(9, 9, "A")])
    order = lines(tmp_path / "order.csv", "file", "admission", "night", "discharge")
    ann = through_a_spreadsheet(
        Inventory(tmp_path, start_times=order, seizure_events=["A"]), tmp_path / "1.csv"
    )
    assert [r.name for r in ann.recordings] == ["admission", "night", "discharge"] and len(ann.seizures) == 3
    rows = ["admission,2021-03-09 09:00:55", "night,2021-03-09 10:00:05", "discharge,2021-03-10 09:00:30"]
    starts = lines(tmp_path / "starts.csv", "file,start", *rows)
    ann = through_a_spreadsheet(Inventory(tmp_path, start_times=starts), tmp_path / "2.csv")
    assert [r.start for r in ann.recordings] == [0, 3550, 86375] and not ann.doubts
    typed = lines(tmp_path / "3.csv", "file,person,start", "ann/night.edf,ann,19/03/2021 09:00")
    assert "without seconds" in Inventory(typed).timeline().doubts[0]


def test_marks_that_come_after_the_table_count_unless_it_says_otherwise(tmp_path):
    Inventory(folder(tmp_path, "ann/a.edf")).write(sheet := tmp_path / "people.csv")
    lines(tmp_path / "ann/a.csv", "onset,end", "30,45")
    assert spans(Inventory(sheet).timeline()) == [(30, 45)]
    ann = Inventory(lines(sheet, "file,person,marks", "ann/a.edf,ann,annotations")).timeline()
    assert spans(ann) == [(10, 30)] and "a.csv is not read" in ann.doubts[0]


def test_a_cropped_and_resampled_copy_is_a_doubt_and_the_next_bed_is_none(tmp_path):
    for name in ("ward/ann", "ward/ben"):
        noise(tmp_path / name / "a.edf", PAIR, seconds=300, rate=128, marks=[(200, 30, "seizure")])
    assert not kinds(home := people.load(tmp_path / "ward"))
    raw = mne.io.read_raw(tmp_path / "ward/ann/a.edf", preload=True, verbose="error").resample(64)
    began = START + timedelta(seconds=170)
    clip = raw.get_data(units="uV")[:, 170 * 64 + 20 : 250 * 64 + 20]
    options = {"seconds": 80, "rate": 64, "start": began, "marks": [(29.7, 20, "seizure")]}
    noise(tmp_path / "clips/x/c.edf", PAIR, change=lambda values: np.copyto(values, clip), **options)
    assert kinds(people.join(home, people.load(tmp_path / "clips"), PAIR)[1]) == {"two_names"}
    shutil.move(tmp_path / "clips/x", tmp_path / "ward/x")
    found = {name: kinds([Inventory(tmp_path / "ward").timeline(name)]) for name in ("ann", "ben", "x")}
    assert found == {"ann": {"two_names"}, "ben": set(), "x": {"two_names"}}


def test_a_second_load_opens_only_that_persons_files_and_scans_only_what_changed(tmp_path, monkeypatch):
    folder(tmp_path, "ann/a.edf", "ben/b.edf", "cem/c.edf")
    monkeypatch.setattr("seizurelab._files.digests._SETTLED_SECONDS", -60)
    before, opened, read_header = Inventory(tmp_path).timeline("ann"), [], recordings.read_header
    with monkeypatch.context() as patch:
        patch.setattr(recordings, "read_header", lambda path: opened.append(path.name) or read_header(path))
        patch.setattr(edf_samples.Samples, "__call__", lambda *_: pytest.fail("read samples"))
        assert Inventory(tmp_path).timeline("ann") == before and opened == ["a.edf"]
    noise(tmp_path / "ann/a.edf", PAIR, seconds=60, rate=32, change=lambda values: values[:, :320].fill(0))
    assert Inventory(tmp_path).timeline("ann").holes and not before.holes


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no names that are not Unicode")
def test_a_latin_1_name_reaches_the_table_and_comes_back(tmp_path):
    folder(tmp_path, "ann/a.edf", "ben/b.edf")
    name = os.fsdecode(b"M\xfcller")
    (tmp_path / "ann").rename(tmp_path / name).joinpath("a.edf").rename(tmp_path / name / f"{name}.edf")
    assert cli("inspect", "people", tmp_path, "--csv", sheet := tmp_path / "people.csv") == 0
    for source in (tmp_path, sheet):
        found = Inventory(source).timeline("Müller")
        assert (found.case, found.recordings[0].name) == ("Müller", "Müller")
        assert found.seizures[0].origin.startswith("Müller.edf")


def test_a_stored_table_with_all_columns_opens(tmp_path):
    for name in ("ann/admission", "ann/night", "ann/discharge", "ben/a"):
        noise(tmp_path / f"{name}.edf", PAIR, seconds=60, start=datetime(2000, 1, 1), marks=[(9, 9, "A")])
    sheet = shutil.copy(Path(__file__).parents[1] / "formats/inventory_2.csv", tmp_path)
    ann, ben = Inventory(sheet).timelines().values()
    assert [seizure.recording for seizure in ann.seizures] == ["admission", "night", "discharge"]
    assert ben.day_seconds == 9 * 3600 + 55
