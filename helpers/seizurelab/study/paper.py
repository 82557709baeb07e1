"""How a run stands to its paper: whether its code is still the paper's, and what our full rerun gave."""

import ast
import hashlib
import inspect
import json
import re
import textwrap
from functools import partial
from typing import Any

import pandas as pd

from seizurelab._files import PACKAGE, shipped
from seizurelab.training import own_code

__all__: list[str] = []

SPLIT = "balancing or split"
METHODS = PACKAGE / "published" / "methods.json"  # by paper and part, the `digest` of our own notebook's


def digest(*roots: Any, but: Any = None) -> str:
    """Of the notebook's code that `roots` use, and of its CONSTANTS. Comments and layout do not count.

    Unlike the key of a cached fold, it is the same for every Python and every value of a parameter. The code
    of `but` is left out.
    """
    found, left_out = set(), set(map(id, own_code.parts(but, ())))
    for root in roots:
        while isinstance(root, partial):
            root = root.func
        found.add(getattr(root, "__name__", type(root).__name__))
    for function in own_code.parts(roots, ()):
        if inspect.isfunction(function) and own_code.is_own(function) and id(function) not in left_out:
            try:
                source = ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function))))
            except (OSError, SyntaxError):  # a lambda is seldom a whole statement
                source = function.__name__
            constants = map(function.__globals__.get, re.findall(r"\b[A-Z_]{2,}\b", source))
            found |= {source, *(repr(value) for value in constants if value is not None)}
    return hashlib.sha256(repr(sorted(found)).encode()).hexdigest()[:16]


def edited(figures: pd.DataFrame, digests: dict[str, str]) -> list[str]:
    """The parts that differ from ours, if `figures` are those of a paper that we rebuilt."""
    ours = json.loads(METHODS.read_bytes()).get(figures.attrs.get("paper"), {})
    return [part for part, known in ours.items() if digests.get(part, known) != known]


def rerun(figures: pd.DataFrame, row: str) -> pd.DataFrame:
    """Our tracked scores at the full budget, the paper's way, under the conditions of `figures`."""
    path = shipped("docs/results") / f"{figures.attrs.get('paper')}.csv"
    if not path.exists():
        return figures.iloc[:0]
    rows = pd.read_csv(path, dtype={"settings": str, "row": str}).fillna({"settings": ""})
    settings = rows["settings"].str.split().map(set)  # these name only what is no default
    wanted = {f"{name}={value}".lower() for name, value in figures.attrs["conditions"].items()}
    same = settings.map((wanted & set().union(*settings)).__eq__)
    return rows[same & (rows["row"] == row) & (rows["protocol"] == "paper")]
