"""Find a notebook by name or path, read it, and hand out editable copies."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

from seizurelab import _cells
from seizurelab._cells import edits
from seizurelab._files import PACKAGE, shipped, write_bytes
from seizurelab._files.archives import reading
from seizurelab.errors import DataError, ParameterError
from seizurelab.runs.parameters import Parameter, declared, suggest

__all__ = ["Notebook", "copy_shipped", "load", "run_cells", "shipped"]

BORROWED = "borrowed.jsonl"  # in a run's folder while it runs: a line for each call of `run_cells`


@dataclass(frozen=True)
class Notebook:
    """A notebook as it was when read, so that editing the file does not disturb a sweep under way."""

    path: Path
    name: str
    text: str
    digest: str  # of its code, less the parameters' values and the exercises
    parameters: dict[str, Parameter]
    is_copy: bool  # asked for by name, and found somewhere other than among the shipped notebooks
    injected: dict[str, Any]  # by papermill, if it is a notebook that has been run

    def tagged(self, *tags: str) -> list[str]:
        """The source of each code cell that carries one of `tags`."""
        return [source for source, own in _cells.code_of(json.loads(self.text)) if {*tags} & {*own}]

    @cached_property
    def paper(self) -> str:
        """The paper of this package that it is named for or whose figures it loads, or ""."""
        code = "\n".join(source for source, _ in edits.code_cells(json.loads(self.text)))
        loaded = re.findall(r"""published\s*=\s*published\.load\(\s*["'](\w+)""", code)
        return next(filter(edits.paper_notebook, [self.name, *loaded]), "")

    @cached_property
    def edited(self) -> bool:
        """Whether a run of its cells, in turn, will be marked so."""
        cells = [source for source, _ in _cells.code_of(json.loads(self.text))]
        first = cells.index(self.tagged("parameters")[0])
        end = max((at for at, cell in enumerate(cells, 1) if edits.SUMMARY in cell), default=len(cells))
        path = edits.paper_notebook(self.paper)
        return bool(path and edits.find(path, cells[first:end], cells[:first]).parts)

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """Its paper's, so that a value typed into the parameters cell is a setting like any other."""
        theirs = declared(edits.original(path)[0][0]) if (path := edits.paper_notebook(self.paper)) else {}
        return {name: theirs.get(name, own).default for name, own in self.parameters.items()}


def load(name: str, base: Path | None = None) -> Notebook:
    """The notebook at a path relative to `base`, or of that name. Copies in the current folder come first."""
    by_path = name.endswith(".ipynb") or Path(name).name != name
    path = ((base or _here()) / Path(name).expanduser() if by_path else _find(name)).resolve()
    try:
        text = path.read_text(encoding="utf-8-sig")
        cells = _cells.code_of(json.loads(text))
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise DataError(f"{path}: not a Jupyter notebook of format 4") from None
    tagged = [source for source, tags in cells if "parameters" in tags]
    if len(tagged) != 1:
        raise ParameterError(f"{path}: needs one code cell tagged `parameters`, and has {len(tagged)}")
    try:
        parameters = declared(tagged[0])
        injected = declared("\n".join(source for source, tags in cells if "injected-parameters" in tags))
    except ParameterError as error:
        raise ParameterError(f"{path}: {error}") from None
    code = [
        each.tree
        for source, tags in cells
        if not {"exercise", "injected-parameters"} & set(tags)
        for each in _cells.statements(source)
        if not ("parameters" in tags and declared(each.text))
    ]
    digest = hashlib.sha256(json.dumps(code).encode()).hexdigest()
    is_copy = not by_path and path.parent != shipped("notebooks").resolve()
    given = {name: parameter.default for name, parameter in injected.items()}
    return Notebook(path, name_of(path), text, digest, parameters, is_copy, given)


def run_cells(name: str, *tags: str) -> dict[str, Any]:
    """Execute a notebook's cells that carry one of `tags`, and return the names that they define.

    A run that calls this is made again once those cells change.
    """
    notebook = load(name)
    if folder := os.environ.get("SEIZURELAB_RUN_DIR"):
        with Path(folder, BORROWED).open("a", encoding="utf-8") as file:
            print(json.dumps({"name": name, "tags": tags, "digest": cells_digest(notebook, tags)}), file=file)
    names: dict[str, Any] = {"__name__": "notebook", "In": []}  # `In` is the history, as in IPython
    for source in notebook.tagged(*tags):
        names["In"].append(source)
        exec(compile(source, f"<{notebook.path.name}>", "exec"), names)
    return names


def cells_digest(notebook: Notebook, tags: Sequence[str]) -> str:
    return "".join(map(_cells.digest, notebook.tagged(*tags)))


def under(folder: Path) -> Iterator[Path]:
    """The notebooks in a folder and below it, but for hidden ones and those of run folders."""
    for path in sorted(folder.rglob("*.ipynb")):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if not hidden and not path.with_name("run.json").exists():
            yield path


def series() -> list[str]:
    """The numbered notebooks: those that ship with the package, and any others in ./notebooks."""
    folders = (shipped("notebooks"), _here() / "notebooks")
    return sorted({path.stem for folder in folders for path in folder.glob("[0-9][0-9]_*.ipynb")})


def place_in_course(name: str) -> str:
    """A key that sorts notebooks, named with or without their number, into the order of their numbers."""
    return next((stem[:2] for stem in series() if name in (stem, stem[3:])), "none")


def papers() -> list[str]:
    """The names of the series' notebooks that have a file of published figures, in order."""
    names = dict.fromkeys(name_of(Path(f"{stem}.ipynb")) for stem in series())
    return [name for name in names if (PACKAGE / "published" / f"{name}.csv").is_file()]


def name_of(path: PurePath) -> str:
    return re.sub(r"^[0-9]{2}_(?=.)", "", path.stem)


def _here() -> Path:
    """The user's folder. A run's kernel works in the run's own."""
    return Path(os.environ.get("SEIZURELAB_CWD") or Path.cwd())


def _find(name: str) -> Path:
    known: list[Path] = []
    for folder in (_here() / "notebooks", _here(), shipped("notebooks")):
        known += (paths := sorted(folder.glob("*.ipynb")))
        matches = [path for path in paths if name in (path.stem, name_of(path))]
        if len(matches) > 1:
            raise ParameterError(f"{name} could be {matches[0]} or {matches[1]}; give a path")
        if matches:
            return matches[0]
    raise ParameterError(
        f"No notebook is called {name!r}.{suggest(name, dict.fromkeys(map(name_of, known)))}"
    )


def bare(path: Path, answers: bool = True) -> Any:
    """A notebook as `nbformat` holds it, without outputs, and if asked without the exercises' answers."""
    import nbformat

    with reading(path, "notebook"):
        notebook = nbformat.reads(path.read_text("utf-8-sig"), 4)
    notebook.metadata.pop("seizurelab", None)
    notebook.cells = [c for c in notebook.cells if answers or "answers" not in c.metadata.get("tags", [])]
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    return notebook


def copy_shipped(folder: Path, answers: bool = True) -> dict[Path, bool]:
    """Copy the `bare` notebooks and the sweep files under `folder`. Maps each to whether it was written."""
    written = {}
    for part, pattern in (("notebooks", "[!.]*.ipynb"), ("papermill_runs", "[!.]*.yml")):
        for source in sorted(shipped(part).glob(pattern)):
            target = folder / part / source.name
            written[target] = not (target.exists() or target.is_symlink())
            if written[target] and part == "notebooks":
                write_bytes(target, json.dumps(bare(source, answers), indent=1).encode())
            elif written[target]:
                write_bytes(target, source.read_bytes())
    return written
