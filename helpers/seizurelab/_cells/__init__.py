"""The one rule for what a notebook's code is: its syntax trees, without comments, docstrings and magics."""

import ast
import functools
import hashlib
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

__all__: list[str] = []

# A run's record in its notebook: its media type, its version, its tables, and what stands for a path there.
RECORD, RECORD_FORMAT = "application/scrapbook.scrap.json+json", 1
TABLES = ["metrics", "costs", "persons", "importance"]
STAND_IN = re.compile(r"\bpath [0-9a-f]{8}\b")

_TIMER = re.compile(r"\A(\s*%%(time|capture|prun)\b.*)+")
_MAGIC = re.compile(r"(?m)^( *)(%time +|%[a-z].*|!(?!=).*|\?.*|[\w.]+\?+ *$)")
_QUIET = re.compile(  # the magics that run none of the user's code
    r"%(matplotlib|config|\w*load_ext|autoreload|pip|conda|ls|pwd|whos?|hist|history|pinfo2?|xmode)\b"
)

# As `runs.parameters.check` last saw them: the parameters cell's place in the kernel's history, and values.
session: dict[str, Any] = {"start": None, "parameters": {}}


class Statement(NamedTuple):
    """One at the top level of a cell. Those with the same `tree` are the same code."""

    tree: str
    text: str
    node: ast.stmt


def code_of(notebook: dict) -> list[tuple[str, list[str]]]:
    """The source and tags of each code cell. A malformed cell of any kind raises."""
    cells = notebook["cells"]
    read = [("".join(cell["source"]), list(cell.get("metadata", {}).get("tags", []))) for cell in cells]
    return [each for each, cell in zip(read, cells, strict=True) if cell["cell_type"] == "code"]


@functools.lru_cache(1000)
def statements(cell: str) -> list[Statement]:
    """An import gives one for each name. A cell that is not Python is a single call, of unknown effect."""
    plain = _TIMER.sub("", cell)
    for code in (plain, _MAGIC.sub(_as_python, plain), f"magic({cell.strip()!r})"):
        with suppress(SyntaxError, ValueError, RecursionError), warnings.catch_warnings(action="ignore"):
            nodes = [each for node in ast.parse(code).body for each in _single(node) if _acts(node)]
            texts = (ast.get_source_segment(code, node) or ast.unparse(node) for node in nodes)
            return [Statement(tree(node), text, node) for node, text in zip(nodes, texts, strict=True)]
    return []


def digest(cell: str) -> str:
    """The same in every version of Python."""
    return hashlib.sha256(ascii([each.tree for each in statements(cell)]).encode()).hexdigest()[:16]


def stand_in(path: str) -> str:
    """It keeps runs on different folders apart, and names none."""
    return f"path {hashlib.sha256(ascii(path).encode()).hexdigest()[:8]}"


def executed() -> tuple[list[str], list[str]]:
    """The cells that this kernel has run: those before the parameters cell last ran, and from it on."""
    from IPython import get_ipython

    if session["start"] is None or get_ipython() is None:
        return [], []
    history = get_ipython().history_manager.input_hist_raw
    return history[: session["start"]], history[session["start"] :]


def _as_python(found: re.Match[str]) -> str:
    indent, magic = found.groups()
    if magic.strip() == "%time":
        return indent
    call = "" if _QUIET.match(magic) else {"%": "magic", "!": "print"}.get(magic[0])
    return indent + (f"{call}({magic!r})" if call else "pass")


def _single(node: ast.stmt) -> list[ast.stmt]:
    if isinstance(node, ast.ImportFrom):
        return [ast.ImportFrom(node.module, [alias], node.level) for alias in node.names]
    if isinstance(node, ast.Import):
        return [ast.Import([alias]) for alias in node.names]
    return [node]


def _acts(node: object) -> bool:
    is_text = isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str)
    return not (is_text or isinstance(node, ast.Pass))


def tree(node: object, counts: Callable[[object], bool] = _acts) -> str:
    """As `ast.dump`, less the empty fields, which come and go between versions of Python."""
    if isinstance(node, list):
        return f"[{', '.join(tree(each, counts) for each in node if _acts(each) and counts(each))}]"
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = (
        f"{name}={tree(each, counts)}" for name, each in ast.iter_fields(node) if each not in (None, [])
    )
    return f"{type(node).__name__}({', '.join(fields)})"
