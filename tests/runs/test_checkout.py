"""In a checkout, the reader edits the shipped notebooks in place, and keeps other files among them."""

import shutil
import zipfile

import pytest

from seizurelab import _files
from seizurelab._cells import edits
from seizurelab.errors import DataError, ParameterError
from seizurelab.runs import notebooks, parameters, sharing
from tests.runs_support import write_run

BONN, ALARMS = "01_cnn_lstm_bonn.ipynb", "09_alarms_and_chance.ipynb"
BROKEN = [b"", b"<<<<<<< HEAD\n{}", b"[]", b"{}", b"\0\5\26\7\xff"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    copy = shutil.copytree(_files.shipped("notebooks"), tmp_path / "notebooks")
    monkeypatch.setattr(_files, "PACKAGE", tmp_path / "helpers" / "seizurelab")
    monkeypatch.setattr("seizurelab._cells.session", {})
    return copy


def checked(path):
    (cell,) = notebooks.load(str(path)).tagged("parameters")
    names = {"In": [cell]}
    exec(cell, names)
    parameters.check(names)
    return names


@pytest.mark.parametrize("saved_as", ["{}", "00_copy_of_{}", "mine.ipynb"])
@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (BONN, "folds: int = 0", "folds: int = 1", "folds must be 2 or more"),
        (BONN, "folds: int = 0", "Seed = 3\\nfolds: int = 0", "Did you mean seed"),
        (ALARMS, '"effect:', '"efect:', "Did you mean effect"),
    ],
)
def test_a_mistake_in_the_parameters_is_refused_after_it_was_saved(folder, saved_as, name, old, new, message):
    assert old in (text := (folder / name).read_text("utf-8"))
    (path := folder / saved_as.format(name)).write_text(text.replace(old, new), "utf-8")
    with pytest.raises(ParameterError, match=message):
        checked(path)


@pytest.mark.parametrize("content", BROKEN)
def test_a_broken_notebook_stops_no_other(folder, content):
    for name in "Untitled.ipynb", f"._{BONN}", "20_mine.ipynb", ALARMS:
        (folder / name).write_bytes(content)
    assert checked(folder / BONN)["cluster"] == "D-E"


@pytest.mark.parametrize("content", BROKEN)
def test_a_broken_notebook_is_named_where_it_is_needed(folder, tmp_path, content):
    (folder / f"._{ALARMS}").write_bytes(content)
    assert all(notebooks.copy_shipped(tmp_path / "sound").values())
    (folder / BONN).write_bytes(content)
    with pytest.raises(DataError, match=BONN):
        edits.original(folder / BONN)
    with pytest.raises(DataError, match=BONN):
        notebooks.copy_shipped(tmp_path / "other")


def test_the_name_of_a_numbered_copy_is_not_sent_with_own_data(folder, tmp_path):
    shutil.copy(folder / BONN, folder / "20_Secret.ipynb")
    for name in "Secret", "cnn_lstm_bonn", "alarms_and_chance":
        write_run(tmp_path / "runs" / name, result={"source": "own"}, record={"notebook": name})
    sharing.pack(tmp_path / "runs", tmp_path / "sent.zip", own=True)
    with zipfile.ZipFile(tmp_path / "sent.zip") as archive:
        sent = b"".join(map(archive.read, archive.namelist()))
    assert b"Secret" not in sent and b"cnn_lstm_bonn" in sent and b"alarms_and_chance" in sent
