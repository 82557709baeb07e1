"""The papers' own figures, one CSV file per paper, named as its notebook.

A file has the columns that state the conditions, then `model, metric, value, table`. Rates are fractions
of 1, and `table` says where the paper prints the figure.

Each notebook cites its paper. pwm_cnn_chbmit's gives one accuracy, in its text, for every experiment, and
densenet_lstm_chbmit's FPR (1 − specificity) is omitted.
"""

import glob
import os
from pathlib import Path

import pandas as pd

from seizurelab._cells.edits import paper_notebook
from seizurelab._files import blaming, note_read
from seizurelab._files.tables import read_table
from seizurelab.errors import DataError, ParameterError

__all__ = ["load"]

_REQUIRED = ("model", "metric", "value")
_RATES = ("accuracy", "sensitivity", "specificity", "precision", "recall", "f1", "auc")


def load(name_or_path: str | Path, **conditions: object) -> pd.DataFrame:
    """The rows that meet every condition: `load("cnn_lstm_bonn", cluster="D-E")`. There may be none.

    Your own paper's file may lie beside its notebook, and is then found by its name as well.
    Conditions ignore letter case and type, so 5 matches "5.0" and False matches "false".
    `value` holds numbers, and the other columns text.
    """
    papers = {file.stem: file for file in Path(__file__).parent.glob("*.csv")}
    # Under `seizurelab run` the kernel is in the run's folder, and under papermill in the user's.
    here = Path(os.environ.get("SEIZURELAB_CWD", ""))
    folders = [Path(os.environ.get("SEIZURELAB_NOTEBOOK", "")).parent, here, here / "notebooks"]
    own = (folder / Path(f"{name_or_path}{end}").expanduser() for folder in folders for end in ("", ".csv"))
    if not (path := papers.get(str(name_or_path)) or next(filter(Path.is_file, own), None)):
        raise ParameterError(f"{name_or_path} is neither a file nor one of {', '.join(sorted(papers))}.")
    note_read([] if path in papers.values() else [path])
    advice = f"It needs the columns {', '.join(_REQUIRED)}."
    table = read_table(path, lambda cells: set(_REQUIRED) <= {cell.lower() for cell in cells}, advice)
    frame = pd.DataFrame(table.rows, columns=[title.lower() for title in table.header], dtype=str)
    if frame.columns.has_duplicates:
        raise DataError(f"{path}: column {frame.columns[frame.columns.duplicated()][0]!r} appears twice.")
    frame["metric"] = frame["metric"].str.lower()
    values = []
    for line, metric, cell in zip(table.lines, frame["metric"], frame["value"], strict=True):
        with blaming(f"{path}, line {line}, column value", ValueError):
            values.append(table.number(cell.removesuffix("%")) / (100 if cell.endswith("%") else 1))
        if metric in _RATES and not 0 <= values[-1] <= 1:
            raise DataError(
                f"{path}, line {line}: {metric} is {cell}. Write it as a fraction of 1, or add %."
            )
    frame = frame.assign(value=pd.Series(values, dtype=float), table=frame.get("table", ""))

    def plain(value: object) -> object:
        try:
            return table.number(str(value))
        except ValueError:
            return str(value).strip().lower()

    for name, wanted in conditions.items():
        if name.lower() not in frame:
            raise ParameterError(f"{path.name} has no column {name!r}, only {', '.join(frame.columns)}.")
        target = float(wanted) if isinstance(wanted, float) else plain(wanted)
        frame = frame.loc[[plain(cell) == target for cell in frame[name.lower()]]]
    frame = frame.reset_index(drop=True)
    names = [f"{number}{glob.escape(path.stem)}.ipynb" for number in ("", "[0-9][0-9]_")]
    beside = (file for folder in [path.parent, *folders] for name in names for file in folder.glob(name))
    if (notebook := paper_notebook(path.stem) or next(beside, None)) or path in papers.values():
        found = notebook and str(notebook.absolute())
        frame.attrs = {"paper": path.stem, "conditions": conditions, "notebook": found}
    return frame
