from datetime import datetime, timedelta

import openpyxl
import pytest
from hypothesis import strategies as st

from seizurelab.datasets import own
from seizurelab.datasets.timeline import Seizure
from seizurelab.errors import DataError
from tests.edf_files import START, blank, edit, write
from tests.fuzzing import share_read

CLEAN = "file,onset,end\nevening.edf,600.5,660\nnight.edf,3590,3630\n"
SEIZURES = (Seizure(600.5, 660, "evening"), Seizure(7200 - 3, 7237, "night"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """From 22:00:00 for an hour, and from 23:00:07 for two."""
    folder = tmp_path_factory.mktemp("own") / "Zoë B"
    blank(folder / "evening.edf", START, 3600)
    blank(folder / "later" / "night.EDF", START + timedelta(seconds=3607), 7200)
    return folder


def load(folder, text, encoding="utf-8"):
    table = folder.parent / "seizures.csv"
    table.write_bytes(text.encode(encoding))
    return own.load(folder, table)


def test_a_clean_patient(folder):
    timeline = load(folder, CLEAN)
    assert (timeline.case, timeline.source, timeline.day_seconds) == ("Zoë B", "own", 22 * 3600)
    assert ["flat wherever" in note for note in timeline.notes] == [True]  # these stand-ins have no signal
    assert timeline.recorded().tolist() == [[0, 3600], [3607, 10807]]
    assert timeline.seizures == SEIZURES


@pytest.mark.parametrize(
    "text",
    [
        "Zoë\r\n\r\n File Name ;Start (s);END (s)\r\nevening;600,5;660\r\n;;\r\nNIGHT;3590;3630\r\n",
        ",recording,onset,duration\n0,C:\\eeg\\night.edf,3590.0,40 s\n1,evening.edf,600.5,00:00:59.5\n",
        "Seizure Start Time,Seizure End Time\n22:10:00.5,22:11:00\n23:59:57,0:00:37\n",
        "file\tonset\tend\nevening\t10:10:00.5 PM\t10:11:00 pm\nnight\t11:59:57 PM\t12:00:37 AM\n",
        "onset,end\n2024-03-05T22:10:00.5,2024-03-05 22:11\n2024-03-05 23:59:57,2024-03-06T00:00:37\n",
        "date,start,stop\n2024-03-05,22:10:00.5,22:11:00\n2024-03-05,23:59:57,00:00:37\n",
        "onset,duration\n05/03/2024 22:10:00.5,59.5\n3/5/2024 23:59:57,40\n",
        "patient,file,onset,end\nZoë B,evening,600.5,660\nZOË B,night,3590,3630\n",
        "file,onset,duration,eventType\nevening,0,600,bckg\nevening,600.5,59.5,sz\nnight,3590,40,sz_foc\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_ways_to_write_the_same_seizures(folder, text, encoding):
    timeline = load(folder, text, encoding)
    assert timeline.seizures == SEIZURES
    assert timeline.digest == load(folder, CLEAN).digest


def test_a_workbook_with_date_and_time_cells(folder, tmp_path):
    book, moment = openpyxl.Workbook(), datetime(2024, 3, 5, 23, 59, 57)
    book.active.append(["Date", "Onset", "End"])
    book.active.append([moment.date(), moment.time(), moment + timedelta(seconds=40)])
    book.save(tmp_path / "seizures.xlsx")
    assert own.load(folder, tmp_path / "seizures.xlsx").seizures == SEIZURES[1:]


def test_a_dated_seizure_outside_the_recordings_still_guards(folder):
    timeline = load(folder, "onset,duration\n2024-03-05 21:30:00,60\n2024-03-06 00:59:00,100\n")
    assert timeline.seizures[0] == Seizure(-1800, -1740, "")
    assert timeline.interictal(1).tolist() == [[1860, 3600], [3607, 7140]]
    assert "line 2: the onset is in no recording" in timeline.notes[0]
    assert "line 3: the seizure ends after its recording" in timeline.notes[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset,end\n600,660", "line 2: onset '600' counts seconds, so the row must name its recording"),
        ("file,onset,end\nnoon,600,660", "line 2: 'noon' is none of the recordings"),
        ("file,onset,end\nevening,3600,3660", "line 2: onset '3600' is outside evening.edf"),
        (
            "file,onset,end\nevening,00:10:00,00:11:00",
            "line 2: .* outside evening.edf.* from 2024-03-05 22:00",
        ),
        ("file,onset,end\nevening,,660", "line 2: onset: the cell is empty"),
        ("file,onset,end\nevening,600,soon", "line 2: end: 'soon' is not a number"),
        ("file,onset,end\nevening,600,60", "line 2: end '60' must put the end after the onset"),
        ("file,onset,end,duration\nevening,600,660,30", "line 2: .* disagree"),
        ("onset,end\n22:10:00,22:09:00", "line 2: end '22:09:00' must put the end after"),
        ("onset,end\n22:10,22:11", "line 2: onset '22:10' is not like"),
        ("onset,end\n12:00:00,12:01:00", "line 2: onset '12:00:00' is in no recording"),
        ("onset,duration\n2024-03-05T22:10:00+01:00,60", "line 2: .* has a time zone"),
        ("onset,duration\n2024-02-30 22:10:00,60", "line 2: .* is not a date"),
        ("onset,duration\n2023-03-05 22:10:00,60", "no seizure falls within a recording"),
        ("file,onset (min),end (min)\nevening,10,11", "needs `onset`, and `end` or `duration`"),
        ("file,start,onset,end\nevening,0,600,660", "'start' and 'onset' could each be the onset"),
        ("patient,onset,duration\nA,22:10:00,60\nB,22:30:00,60", r"several patients \(A, B\)"),
        ("onset,duration,label\n22:10:00,60,focal", r"no event type \('focal'\) names a seizure"),
        (CLEAN + "evening,650,700", "two seizures overlap"),
        (CLEAN + "night,1,2\n" * 10_000, "limit of 10,000"),
    ],
    ids=lambda text: text[-24:],
)
def test_bad_tables_are_named(folder, text, message):
    with pytest.raises(DataError, match=f"seizures.csv.*{message}"):
        load(folder, text)


def test_a_time_of_day_that_recurs_needs_its_date_or_file(tmp_path):
    for day in range(2):
        blank(tmp_path / "p" / f"day{day}.edf", START + timedelta(days=day), 3600)
    with pytest.raises(DataError, match="line 2: onset '22:10:00' fits more than one day"):
        load(tmp_path / "p", "onset,duration\n22:10:00,60")
    assert load(tmp_path / "p", "file,onset,duration\nday1,22:10:00,60").seizures[0].onset == 87000


def test_anonymised_dates_serve_one_file_and_leave_the_gaps_of_several_unknown(tmp_path):
    anonymous = {"recording": "Startdate X X X X", "date": "01.01.85"}
    edit(write(tmp_path / "p" / "a.bdf"), **anonymous)
    assert load(tmp_path / "p", "onset,end\n1,22:00:03").seizures == (Seizure(1, 3, "a"),)
    edit(write(tmp_path / "p" / "b.edf", seconds=5, start=START + timedelta(hours=1)), **anonymous)
    timeline = load(tmp_path / "p", "file,onset,end\nb,23:00:01,3")
    assert (timeline.gaps_known, timeline.day_seconds, timeline.seizures) == (
        False,
        None,
        (Seizure(5, 7, "b"),),
    )


def test_a_start_rounded_into_the_previous_file_is_moved_after_it(tmp_path):
    write(tmp_path / "p" / "a.edf", seconds=4.5, data_record_duration=0.5)
    write(tmp_path / "p" / "b.edf", start=START + timedelta(seconds=4))
    assert load(tmp_path / "p", "onset,end").recorded().tolist() == [[0, 4.5], [4.5, 8.5]]


CELLS = st.sampled_from(
    [
        "",
        "evening",
        "night",
        "600",
        "660",
        "-1",
        "1e308",
        "22:10:00",
        "23:59:60",
        "2024-03-05",
        "1/1/0000 0:00",
    ]
    + ["2024-03-05 22:30", "9999-12-31 23:59:59", "0001-01-01T00:00"]
) | st.text("0123456789:-/.,T PM", max_size=20)


def test_any_cells_give_sound_seizures_or_a_data_error(folder):
    def check(rows):
        seizures = load(folder, "\n".join(["file;onset;end;date", *map(";".join, rows)])).seizures
        assert all(0 < seizure.end - seizure.onset <= 12 * 3600 for seizure in seizures)
        return bool(seizures)

    ends = st.sampled_from(["660", "22:11:00", ""])
    sound = st.tuples(st.just("evening"), st.sampled_from(["600", "22:10:00"]), ends, st.just(""))
    rows = st.tuples(st.sampled_from(["", "evening"]), CELLS, CELLS, st.just("") | CELLS)
    assert share_read(check, st.lists(sound | rows, min_size=1, max_size=2), 200) > 0.1
