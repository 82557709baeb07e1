"""A user's table of probabilities, a row per window."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from seizurelab.datasets.formats import tables
from seizurelab.errors import DataError

__all__: list[str] = []

_NAMES, _NUMBERS = ["patient", "recording"], ["start", "stop", "probability"]
_TITLES = {name: name for name in [*_NAMES, *_NUMBERS, "fold", "part"]}
_LARGE_BYTES = 2**20  # from here on, a plain file goes to pandas, which is far faster


def read(path: str | Path) -> pd.DataFrame:
    """The columns `patient`, `recording`, `start`, `stop`, `probability` and `fold`, which may be absent.

    Rows whose `part` is "train", as in the file of `forward_folds`, are left out.
    """
    path, trouble = Path(path).expanduser(), ""
    if path.is_file() and path.stat().st_size > _LARGE_BYTES:
        try:
            return _as_typed(_plain(path))
        except (ValueError, OSError, EOFError) as error:  # the careful reader names the line, or copes
            trouble = str(error).strip()
    try:
        return _as_typed(_careful(path))
    except tables.NoHeader as error:
        raise DataError(f"{error} It needs {', '.join([*_NAMES, *_NUMBERS])}.") from None
    except DataError as error:
        if "over the limit" in str(error):
            raise DataError(f"{error} A larger one must be a plain CSV file, but: {trouble}") from None
        raise


def _as_typed(table: pd.DataFrame) -> pd.DataFrame:
    """Without the apostrophe that keeps a name from being a formula in a spreadsheet."""
    plain = {name: table[name].map(lambda cell: re.sub(r"^'(?=[=+@-])", "", cell)) for name in _NAMES}
    return table.assign(**plain)


def _is_header(cells: list[str]) -> bool:
    return {*_NAMES, *_NUMBERS} <= tables.roles(cells, _TITLES).keys()


def _places(header: list[str], path: Path) -> dict[str, int]:
    found = tables.roles(header, _TITLES)
    if twice := [name for name, places in found.items() if len(places) > 1]:
        raise DataError(f"{path}: more than one column is called {twice[0]}.")
    return {name: place for name, (place,) in found.items()}


def _careful(path: Path) -> pd.DataFrame:
    table = tables.read_table(path, _is_header)
    places, rows = _places(table.header, path), []
    for line, cells in zip(table.lines, table.rows, strict=True):
        row: dict[str, str | float] = {name: cells[place] for name, place in places.items()}
        if str(row.pop("part", "")).lower() == "train":
            continue
        for name in _NAMES:
            if not row[name]:
                raise DataError(f"{path}, line {line}: `{name}` is empty.")
        for name in _NUMBERS:
            try:
                row[name] = number = table.number(cells[places[name]])
            except ValueError as error:
                raise DataError(f"{path}, line {line}, `{name}`: {error}.") from None
            if name == "probability" and not 0 <= number <= 1:
                raise DataError(
                    f"{path}, line {line}: the probability {number:g} is not from 0 to 1. Divide a "
                    "percentage by 100, and pass a logit through a sigmoid."
                )
        rows.append(tuple(row.values()))
    if not rows:
        raise DataError(f"{path}: holds no predictions.")
    found = pd.DataFrame(rows, columns=[name for name in places if name != "part"])
    return found.astype({name: "category" for name in found if name not in _NUMBERS})


def _plain(path: Path) -> pd.DataFrame:
    """Raises ValueError at anything that is not plainly right."""
    for mark, decimal in [(",", "."), ("\t", "."), (";", ","), ("|", ".")]:
        options = {"sep": mark, "decimal": decimal, "keep_default_na": False, "skipinitialspace": True}
        header = list(pd.read_csv(path, header=None, nrows=1, dtype=str, **options).iloc[0])
        if _is_header(header):
            break
    else:
        raise ValueError("its first line is not the header.")
    places = _places(header, path)
    numbers = [places[name] for name in _NUMBERS]
    kinds = {place: "object" for name, place in places.items() if name not in _NUMBERS}
    blank = {place: [""] for place in numbers}
    kinds |= dict.fromkeys(numbers, "float64")
    found = pd.read_csv(path, header=None, skiprows=1, dtype=kinds, na_values=blank, **options)
    if found.shape[1] != len(header):
        raise ValueError("its rows are not as long as its header.")
    found = found[list(places.values())].set_axis(list(places), axis=1)
    for name in found.columns.difference(_NUMBERS):
        found[name] = found[name].astype("category").map(str.strip, "ignore").astype("category")
    if "part" in found:
        found = found[found["part"].str.lower() != "train"].drop(columns="part").reset_index(drop=True)
    sound = np.isfinite(found[_NUMBERS]).all(axis=1) & found["probability"].between(0, 1)
    sound &= found.notna().all(axis=1) & (found[_NAMES] != "").all(axis=1)
    if found.empty or not sound.all():
        raise ValueError(f"it has a blank cell, or a probability outside 0 to 1: {found[~sound].head(1)}")
    return found
