"""A user's table of probabilities, a row per window."""

from pathlib import Path

import numpy as np
import pandas as pd

from seizurelab._files import as_typed
from seizurelab.datasets.formats import tables
from seizurelab.errors import DataError

__all__: list[str] = []

_NAMES, _NUMBERS = ["patient", "recording"], ["start", "stop", "probability"]
_TITLES = {name: name for name in [*_NAMES, *_NUMBERS, "fold", "part"]}


def read(path: str | Path) -> pd.DataFrame:
    """The columns `patient`, `recording`, `start`, `stop`, `probability` and `fold`, which may be absent.

    Rows whose `part` is "train", as in the file of `forward_folds`, are left out.
    """
    path = Path(path).expanduser()
    try:
        frame, table = tables.read_frame(path, _is_header, _texts)
    except tables.NoHeader as error:
        raise DataError(f"{error} It needs {', '.join([*_NAMES, *_NUMBERS])}.") from None
    places = tables.roles(table.header, _TITLES)
    if twice := [name for name in places if len(places[name]) > 1]:
        raise DataError(f"{path}: more than one column is called {twice[0]}.")
    found = pd.DataFrame({name: frame[place] for name, (place,) in places.items()})
    for name in found.columns.difference(_NUMBERS):
        cells = found[name].astype("category").map(lambda cell: as_typed(str(cell).strip()), "ignore")
        found[name] = cells.astype(object).fillna("").astype("category")
    if "part" in found:
        found = found[found.pop("part").str.lower() != "train"]
    if found.empty:
        raise DataError(f"{path}: holds no predictions.")
    for name in _NAMES:
        for line in found.index[found[name] == ""][:1]:
            raise DataError(f"{path}, line {line}: `{name}` is empty.")
    found = found.assign(**{name: _numbers(found[name], table, path) for name in _NUMBERS})
    for line, number in found["probability"][~found["probability"].between(0, 1)].head(1).items():
        raise DataError(
            f"{path}, line {line}: the probability {number:g} is not from 0 to 1. Divide a percentage by "
            "100, and pass a logit through a sigmoid."
        )
    return found.reset_index(drop=True)


def _is_header(cells: list[str]) -> bool:
    return {*_NAMES, *_NUMBERS} <= tables.roles(cells, _TITLES).keys()


def _texts(header: list[str]) -> list[int]:
    return [
        at for name, places in tables.roles(header, _TITLES).items() if name not in _NUMBERS for at in places
    ]


def _numbers(cells: pd.Series, table: tables.Table, path: Path) -> pd.Series:
    if cells.dtype.kind in "fi" and np.isfinite(cells).all():
        return cells.astype(float)
    numbers = {}
    for line, cell in cells.items():
        try:
            known = isinstance(cell, int | float) and np.isfinite(cell)
            numbers[line] = float(cell) if known else table.number("" if pd.isna(cell) else str(cell))
        except ValueError as error:
            raise DataError(f"{path}, line {line}, `{cells.name}`: {error}.") from None
    return pd.Series(numbers, dtype=float)
