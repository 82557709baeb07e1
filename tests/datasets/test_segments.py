"""A user's own clips."""

import gzip
import json
import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.io

from seizurelab import protocols
from seizurelab.cli import main
from seizurelab.datasets import bonn, segments
from seizurelab.errors import DataError, ParameterError
from seizurelab.splits import Shuffled, WholeGroups
from tests.edf_files import lines

X = np.random.default_rng(0).normal(0, 40, (12, 100)).round(1).astype("float32")
LABELS = ["calm"] * 4 + ["tired"] * 4 + ["ictal"] * 4
PEOPLE = [1, 2, 3, 4] * 3
WRITERS = {
    "txt": partial(np.savetxt, fmt="%.1f"),
    "row.csv": lambda path, x: np.savetxt(path, x[None], "%.1f", ","),
    "titled.csv": lambda path, x: pd.Series(x, name="µV").to_csv(path, index=False, sep=";", decimal=","),
    "txt.gz": lambda path, x: path.write_bytes(gzip.compress(" ".join(map(str, x)).encode())),
    "npy": lambda path, x: np.save(path, x[:, None]),
    "mat": lambda path, x: scipy.io.savemat(path, {"eeg": x, "fs": 200, "who": "someone"}),
}


def folders(root, suffix="txt", place="{label}/clip{row}"):
    for row, (x, label, person) in enumerate(zip(X, LABELS, PEOPLE, strict=True)):
        path = root / f"{place.format(label=label, row=row, person=person)}.{suffix}"
        path.parent.mkdir(parents=True, exist_ok=True)
        WRITERS[suffix](path, x)
    return root


def table(path, **columns):
    pd.DataFrame(X).add_prefix("s").assign(**{"Label": LABELS} | columns).to_csv(path)
    return path


@pytest.mark.parametrize("form", [*WRITERS, "zip", "table", "table.gz"])
def test_every_form_gives_the_same_clips(tmp_path, form):
    if form.startswith("table"):
        path = table(tmp_path / f"ward.csv{form[5:]}", age=range(12))
    else:
        path = folders(tmp_path / "ward", form if form in WRITERS else "txt")
        lines(path / "README.txt", "About these clips")
    if form == "zip":
        path = shutil.make_archive(path, "zip", tmp_path, "ward")
    data = segments.load(path, 200)
    np.testing.assert_array_equal(data.signals, X)
    assert (data.labels.tolist(), data.name, data.source, data.rate) == (LABELS, "ward", "own", 200)
    assert not data.groups_are_people and len(set(data.groups)) == 12
    assert any("not read: 'age'" in note for note in data.notes) == form.startswith("table")


@pytest.mark.parametrize(
    "where", ["column", "list", "{label}/sub-0{person}/c{row}", "Patient {person}/{label}/c{row}"]
)
def test_with_ids_strict_holds_people_out(tmp_path, where):
    if where == "column":
        table(tmp_path / "clips.csv", patient_id=[f"P{person}" for person in PEOPLE])
    elif where == "list":
        lines(
            folders(tmp_path) / "people.csv",
            "file,person",
            *(f"clip{i}.txt,{p}" for i, p in enumerate(PEOPLE)),
        )
    else:
        folders(tmp_path, place=where)
    data, y, classes = segments.task(segments.load(tmp_path, 200))
    assert data.groups_are_people and classes == ["calm", "tired", "ictal"]
    people = np.array([PEOPLE[np.flatnonzero((x == X).all(axis=1))[0]] for x in data.signals])
    for train, test in protocols.strict_segments(data, y, classes, WholeGroups(2)).folds:
        assert set(people[train]).isdisjoint(people[test])


@pytest.mark.parametrize(
    ("expression", "names", "y"),
    [
        ("D-E", ["calm", "tired", "ictal"], [0, 1, 2]),
        ("binary", ["calm+tired", "ictal"], [0, 0, 1]),
        ("Calm + tired vs ictal", ["calm+tired", "ictal"], [0, 0, 1]),
        ("ictal-calm", ["ictal", "calm"], [1, 0]),
    ],
)
def test_tasks(tmp_path, expression, names, y):
    data = segments.load(table(tmp_path / "t.csv"), 200)
    assert (segments.task(data, expression)[1][::4].tolist(), segments.task(data, expression)[2]) == (
        y,
        names,
    )
    for bad in ("calm", "calm vs calm", "calm vs asleep", "A-E"):
        with pytest.raises(ParameterError, match="no task on the classes calm, tired, ictal"):
            segments.task(data, bad)


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("calm/x.txt", lambda p: np.savetxt(p, X[0, :90]), "x.txt has 90 samples, where most clips have 100"),
        ("calm/x.txt", lambda p: np.savetxt(p, X[11]), "same samples as .* another class"),
        ("calm/x.txt", lambda p: lines(p, "1", "", "2"), "x.txt, line 2: expected one sample"),
        (
            "calm/x.csv",
            lambda p: lines(p, *(f"{i},{i % 7}" for i in range(100))),
            "x.csv, line 1: expected one",
        ),
        ("calm/x.npy", lambda p: np.save(p, X[:2]), r"one clip of one channel, and holds \(2, 100\)"),
        ("calm/x.npy", lambda p: np.save(p, X[0] * np.nan), "x.npy, sample 1: nan"),
        ("calm/x.npy", lambda p: np.save(p, np.array([{}])), "x.npy cannot be read as an array"),
        ("calm/x.mat", lambda p: lines(p, "text"), "x.mat cannot be read as an array"),
        ("calm/sub-1_x.txt", lambda p: np.savetxt(p, -X[0]), "has no person id, though other clips have one"),
        ("calm/test/x.txt", lambda p: np.savetxt(p, -X[0]), "the class could be calm or test"),
    ],
)
def test_bad_clips_are_named(tmp_path, name, write, message):
    (folders(tmp_path) / name).parent.mkdir(exist_ok=True)
    write(tmp_path / name)
    with pytest.raises(DataError, match=message):
        segments.load(tmp_path, 200)


@pytest.mark.parametrize("respell", [str.title, "{}.".format, lambda name: "ｃ" + name[1:]])
def test_another_spelling_makes_no_new_class_or_person(tmp_path, respell):
    with pytest.raises(DataError, match="line 3: is the class 'calm' the same as"):
        segments.load(table(tmp_path / "a.csv", Label=[respell("calm"), *LABELS[1:]]), 200)
    people = [respell("c1"), *(f"c{number}" for number in PEOPLE[1:])]
    assert len(set(segments.load(table(tmp_path / "b.csv", person=people), 200).groups)) == 4


def test_a_note_on_a_repeat_tells_the_two_apart_without_the_path_to_them(tmp_path):
    root = folders(tmp_path / "clips", place="{label}/sub-{person}/clip{row}")
    shutil.copy(root / "calm" / "sub-1" / "clip0.txt", root / "calm" / "sub-2")
    rows = pd.read_csv(table(tmp_path / "t.csv"), index_col=0)
    pd.concat([rows, rows[:1]], ignore_index=True).to_csv(tmp_path / "t.csv")
    for path, names in [
        (root, {"sub-1/clip0.txt", "sub-2/clip0.txt"}),
        (tmp_path / "t.csv", {"t.csv, line 2", "t.csv, line 14"}),
    ]:
        (note,) = [note for note in segments.load(path, 200).notes if "counts once" in note]
        assert set(note.removesuffix(", and counts once.").split(" has the same samples as ")) == names


def test_what_is_left_out_is_said(tmp_path, capsys):
    np.savetxt(folders(tmp_path) / "calm" / "flat.txt", np.ones(100))
    shutil.copy(tmp_path / "calm" / "clip0.txt", tmp_path / "calm" / "copy.txt")
    np.savetxt(tmp_path / "calm" / "sibling.txt", X[0] + X[0, ::-1] / 4)
    lines(tmp_path / "calm" / "more.pkl", "")
    with pytest.raises(SystemExit, match="0"):
        main(["inspect", "segments", str(tmp_path), "--rate", "200", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert (found["classes"], found["groups"], found["seconds"]) == (
        {"calm": 5, "ictal": 4, "tired": 4},
        12,
        0.5,
    )
    assert all(name in " ".join(found["notes"]) for name in ("flat.txt", "copy.txt", "more.pkl"))
    with pytest.raises(ParameterError, match="give `rate` in Hz"):
        segments.load(tmp_path, 0)


def test_a_slow_rhythm_is_neither_flat_nor_in_the_wrong_unit(tmp_path):
    rhythm = 50 * np.sin(2 * np.pi * 3 * np.arange(1000) / 1000)
    for label, x in {"calm": rhythm, "offset": 4000 + rhythm, "volts": rhythm / 1e6}.items():
        lines(tmp_path / label / "clip.txt", *map(str, x))
    data = segments.load(tmp_path, 1000)
    assert len(data) == 3
    assert [note for note in data.notes if "Warning" in note] == [
        "Warning: the clips of volts vary by about 3.5e-05, which is not EEG in µV."
    ]


@pytest.mark.parametrize(("letters", "cluster"), [("ABCDE", "D-E"), ("ZONFS", "ZO-NF-S")])
def test_bonn_as_class_folders_gives_the_same_trials(real, tmp_path, letters, cluster):
    """A score depends on the examples, labels, groups and folds alone, so it is the same as well."""
    whole = bonn.load(real("bonn"))
    for x, label, name in zip(whole.signals, whole.labels, whole.ids, strict=True):
        (folder := tmp_path / letters["ABCDE".index(label)]).mkdir(exist_ok=True)
        np.save(folder / name, x)
    tasks = [bonn.cluster(whole, cluster), segments.task(segments.load(tmp_path, bonn.RATE), cluster)]
    for protocol, splitter in [
        (protocols.paper_segments, Shuffled(5)),
        (protocols.strict_segments, WholeGroups(5)),
    ]:
        ours, theirs = (protocol(*task, splitter) for task in tasks)
        assert ours.digest == theirs.digest and ours.examples["group"].equals(theirs.examples["group"])
        assert [test.tolist() for _, test in ours.folds] == [test.tolist() for _, test in theirs.folds]


def text_clips(root, write, classes=("calm", "ictal")):
    for row, x in enumerate(X[:4]):
        lines(root / classes[row % 2] / f"{row}.csv", *write(x))
    return root


@pytest.mark.parametrize(
    "write",
    [
        lambda x: ["O1,O2", *(f"{4200 + v:.0f},{4200 - v:.0f}" for v in x)],
        lambda x: [f"{4200 + v:.0f},{4200 - v:.0f}" for v in x],
        lambda x: [f"{500 + v:.0f} {500 - v:.0f}" for v in x],
        lambda x: [",0", *(f"{i},{abs(v):.0f}" for i, v in enumerate(x))],
        lambda x: ["a,b", *(f"{v:.0f},{i % 10}" for i, v in enumerate(x))],
    ],
)
def test_two_columns_are_not_taken_for_a_decimal_comma(tmp_path, write):
    with pytest.raises(DataError, match="looks like two columns"):
        segments.load(text_clips(tmp_path, write), 200)


@pytest.mark.parametrize(
    ("write", "expected"),
    [
        (lambda x: [f"{v / 3:.3f}".replace(".", ",") for v in x], X[0] / 3),
        (lambda x: [str(round(4 * v) / 4).replace(".", ",") for v in x], (4 * X[0]).round() / 4),
        (lambda x: pd.DataFrame(x).to_csv(index=False).split(), X[0]),
        (lambda x: pd.Series(x.round().astype(int), name=17).to_csv(index=False).split(), X[0].round()),
        (lambda x: [f"{v - x[0]:.1f}" for v in x], X[0] - X[0, 0]),  # 0.0 is a sample
    ],
)
def test_decimal_commas_and_the_header_of_pandas(tmp_path, write, expected):
    np.testing.assert_allclose(
        segments.load(text_clips(tmp_path, write), 200).signals[0], expected, atol=1e-3
    )


@pytest.mark.parametrize(
    "pair",
    [
        "healthy epilepsy",
        "normal abnormal",
        "no_epilepsy epilepsy",
        "negative case",
        "seizure_free Anfall",
        "0 1",
    ],
)
def test_the_positive_class_is_named_and_can_be_set(tmp_path, pair):
    data = segments.load(text_clips(tmp_path, lambda x: map(str, x), pair.split()), 200)
    for positive, order in [("", pair.split()), (pair.split()[0].upper(), pair.split()[::-1])]:
        chosen, y, names = segments.task(data, "", positive)
        assert names == order and set(chosen.labels[y == 1]) == {order[1]}
        assert f"{order[1]} is the positive one" in chosen.notes[-1]
    with pytest.raises(ParameterError, match="positive is 'x'; the classes are"):
        segments.task(data, "", "x")


@pytest.mark.parametrize("expression", ["", "binary"])
def test_a_positive_class_stands_against_all_others(tmp_path, expression):
    data = segments.load(table(tmp_path / "t.csv"), 200)
    assert segments.task(data, expression, "tired")[2] == ["calm+ictal", "tired"]
