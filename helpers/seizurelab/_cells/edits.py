"""Whether cells hold a paper's method. Code that only looks at things does not count, and all else does."""

import ast
import base64
import builtins
import difflib
import functools
import gzip
import json
import re
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from seizurelab._cells import Statement, code_of, digest, statements, tree
from seizurelab._cells.effects import DEFINITIONS, DRAWS, IMPORTS, acts, bound, free, matters, reached
from seizurelab._files import PACKAGE, shipped
from seizurelab._files.archives import reading
from seizurelab.errors import DataError

__all__: list[str] = []

TRAINING, SUMMARY = "study.add(", "study.summary("  # what marks those two cells
RELEASED = PACKAGE / "published" / "released.json.gz"  # by notebook, its `code_cells` in each release
Code = list[Statement]
_TOOLS = {*dir(builtins), "np", "pd", "math"}  # all that an exercise may share with the method
_RUNS_ANYTHING = r"(setattr|exec)\(|magic\(.%run"


class Edits(NamedTuple):
    """`parts` is empty for the paper's code. `lines` are as in a diff, and `code` is a digest of them."""

    parts: list[str]
    lines: list[str]
    code: str


NONE, UNKNOWN = Edits([], [], ""), Edits(["code"], ["The cells that ran are not known."], "unknown")


def paper_notebook(name: str) -> Path | None:
    """The notebook that ships with the paper of that name."""
    if name not in [path.stem for path in (PACKAGE / "published").glob("*.csv")]:
        return None
    return min(shipped("notebooks").glob(f"[0-9][0-9]_{name}.ipynb"), default=None)


def original(path: Path) -> list[tuple[str, list[str]]]:
    """The source and tags of a paper's code cells, from the parameters on.

    In a checkout the reader edits this very file, so its metadata keeps the cells as they were shipped.
    """
    with reading(path, "notebook"):
        return _kept(path) or code_cells(json.loads(path.read_bytes()))


def originals() -> dict[str, list[tuple[str, list[str]]]]:
    """By name, the `original` of each of our notebooks. In a checkout, the reader's own lie among them."""
    found = {}
    for path in sorted(shipped("notebooks").glob("[0-9][0-9]_*.ipynb")):
        with suppress(DataError), reading(path):
            found[path.stem[3:]] = _kept(path)
    return {name: cells for name, cells in found.items() if cells}


def _kept(path: Path) -> list[tuple[str, list[str]]]:
    """Empty for a copy, which has them under another name."""
    ours = json.loads(path.read_bytes()).get("metadata", {}).get("seizurelab", {})
    packed = ours.get("shipped", {}).get(path.stem[3:])
    return json.loads(zlib.decompress(base64.b64decode(packed))) if packed else []


def as_shipped(path: Path, notebook: dict) -> dict[str, str]:
    """For `original`. It is packed, so that a search and replace in the file leaves it alone."""
    packed = zlib.compress(json.dumps(code_cells(notebook)).encode())
    return {path.stem[3:]: base64.b64encode(packed).decode()}


def code_cells(notebook: dict) -> list[tuple[str, list[str]]]:
    """Source and tags, from the parameters cell on, less the exercises."""
    cells = code_of(notebook)
    first = next((at for at, (_, tags) in enumerate(cells) if "parameters" in tags), 0)
    return [cell for cell in cells[first:] if "exercise" not in cell[1]]


def find(path: Path, cells: Sequence[str], before: Sequence[str] = ()) -> Edits:
    """How `cells` differ from a paper's notebook, as it is or was released, whichever is nearest."""
    papers = [original(path), *json.loads(gzip.decompress(RELEASED.read_bytes())).get(path.name, [])]
    return min((compare(paper, cells, before) for paper in papers), key=lambda found: len(found.lines))


def compare(
    paper: Sequence[tuple[str, list[str]]], cells: Sequence[str], before: Sequence[str] = ()
) -> Edits:
    """`cells`, from the parameters on, must hold the `paper`'s code up to the training, and no other.

    After the training only what could change the scores counts, and `before` only what outlasts Run All.
    """
    ours, parameters = _flat(source for source, _ in paper[1:]), bound(_flat([paper[0][0]]))
    used = _used([each for each in ours if matters(each.node, set())], ours, {"*", *parameters})
    end = next((at for at, each in enumerate(ours, 1) if TRAINING in each.text), len(ours))
    method = [each for each in ours[:end] if matters(each.node, used)]
    ran = [
        each
        for at, cell in enumerate(cells)
        for each in _code(cell)
        if not ((at == 0 or (at == 1 and cell.startswith("# Parameters\n"))) and _sets(each, parameters))
        and not ("exercises.check(" in cell and _is_exercise(each, used))
    ]
    trained = max((at for at, each in enumerate(ran, 1) if each.tree == method[-1].tree), default=len(ran))
    new = {_name(each): each for each in _added(ours, _flat(before), ran, trained, used)}  # the last version
    theirs = {each.tree for each in ran}
    old = [each for each in method if each.tree not in theirs or _name(each) in new]
    old += [each for each in ours[end:] if _name(each) in new]
    if not old and not new:
        in_order = _in_order(method, ran[:trained], used)
        return NONE if in_order else Edits(["code"], ["The cells ran in another order."], "order")
    network = bound(_flat(source for source, tags in paper if "model" in tags))
    parts = {"network" if _name(each) in network else "code" for each in [*old, *new.values()]}
    was, now = ("\n".join(each.text for each in side).splitlines() for side in (old, new.values()))
    lines = [line for line in difflib.unified_diff(was, now, n=0) if not re.match(r"---|\+\+\+|@@", line)]
    return Edits(sorted(parts, reverse=True), lines, digest("\n".join([*was, "edited", *now])))


def _added(ours: Code, earlier: Code, ran: Code, trained: int, used: set[str]) -> Code:
    """The statements that are not `ours` and count, with those that they build on."""
    known, read = {each.tree for each in ours}, free(ran)
    modules = bound(each for each in [*earlier, *ours, *ran] if isinstance(each.node, IMPORTS))
    # Before the parameters: a change to a module, which the paper's imports do not undo.
    patch = rf"{_RUNS_ANYTHING}|from |import |{_any(modules - {'os', 'sys'})}\.([^(]*$|[\w.]*(set_|enable))"
    patches = [each for each in earlier if any(re.match(patch, text) for text in _actions(each, reached))]
    # After the training: any write, and a method of the paper's objects, but for adding a new model.
    taken = ["Baseline", *re.findall(r"value='([\w -]+)'", "".join(known))]
    method = rf"(?!study\.add\('(?!{_any(taken)}')){_any(used - modules)}[.\[]"
    rewrite = rf"{_RUNS_ANYTHING}|magic\(|{method}|.*(\.record\(|inplace|[^)]$)"
    drawing = {text for each in ours if not matters(each.node, used) for text in _actions(each, ast.walk)}
    counted = []
    for at, each in enumerate(ran):
        actions = [
            text for text in _actions(each, ast.walk) - drawing if at < trained or re.match(rewrite, text)
        ]
        if each.tree not in known and (
            actions or bound([each]) & used or (at < trained and _is_idle(each, read))
        ):
            counted.append(each)
    needed = _used(counted, ran, set())
    more = [each for each in ran if each in counted or bound([each]) & needed]
    return [each for each in [*patches, *more] if each.tree not in known]


def standing(cells: Sequence[str]) -> list[str]:
    """The digests of those that ran, mattered to later ones, and were not replaced by a new version."""
    found, later = [], list[Code]()
    used: set[str] = set()
    for cell in reversed(cells):
        names = bound(code := statements(cell))
        replaced = names and any(names <= bound(other) for other in later)
        if not replaced and any(matters(each.node, used) for each in code):
            found.append(digest(cell))
        later.append(code)
        used |= free(code)
    return found


@functools.lru_cache(1000)
def _code(cell: str) -> Code:
    """Its statements, which stay the same if a line within one only prints or draws."""

    def counts(node: object) -> bool:
        if not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)):
            return True
        return any(acts(part) or isinstance(part, ast.NamedExpr) for part in ast.walk(node))

    return [each._replace(tree=tree(each.node, counts)) for each in statements(cell)]


def _flat(cells: Iterable[str]) -> Code:
    return [each for cell in cells for each in _code(cell)]


def _name(each: Statement) -> str:
    return each.node.name if isinstance(each.node, DEFINITIONS) else each.tree


def _any(words: Iterable[str]) -> str:
    return f"({'|'.join(map(re.escape, words))})"


def _actions(each: Statement, walk: Callable[[ast.AST], Iterable[ast.AST]]) -> set[str]:
    return {ast.unparse(part) for part in walk(each.node) if acts(part)}


def _used(code: Code, among: Code, names: set[str]) -> set[str]:
    """`names`, and all that `code` reads, also by way of statements `among` the others."""
    while more := free([*code, *(each for each in among if bound([each]) & names)]) - names:
        names = names | more
    return names


def _in_order(method: Code, ran: Code, used: set[str]) -> bool:
    """Whether all of it ran in turn, and no cell that ran again has undone a later one."""
    method, ran = ([each for each in code if not isinstance(each.node, IMPORTS)] for code in (method, ran))
    left, trees = (each.tree for each in ran), {each.tree for each in method}
    ours, theirs = (
        {name: each.tree for each in code if each.tree in trees for name in bound([each]) & used}
        for code in (method, ran)
    )
    return all(each.tree in left for each in method) and ours == theirs


def _is_idle(each: Statement, read: set[str]) -> bool:
    """Whether it defines what nothing reads, and shows nothing. What that is for, we cannot tell."""
    names = set() if isinstance(each.node, IMPORTS) else bound([each])
    return bool(names) and not names & read and not re.search(rf"\b(print|display|_?draw|{DRAWS})", each.text)


def _sets(each: Statement, parameters: set[str]) -> bool:
    """Whether it gives a value to one of the paper's `parameters`, or a literal to one of the reader's."""
    names = bound([each]) if isinstance(each.node, ast.Assign | ast.AnnAssign) else set()
    return bool(names) and (names <= parameters or not re.search(r"value=(Call|Name|Attribute)", each.tree))


def _is_exercise(each: Statement, used: set[str]) -> bool:
    shared = (bound([each]) & used) | (free([each]) & used - _TOOLS)
    return isinstance(each.node, ast.FunctionDef | ast.Expr) and not shared and "Global(" not in each.tree
