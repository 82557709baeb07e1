"""Run the notebooks whose code has changed, and keep their outputs in them. `make outputs` calls this.

python docs/outputs.py [NUMBER ...]      also refreshes the notebooks of these numbers
python docs/outputs.py release           keeps the papers' code, so that copies of it never count as edited

It needs real data in SEIZURELAB_DATA: Bonn, and the folders of `PARAMETERS`. Each notebook's metadata
keeps its code, against which a reader's edits and parameters are checked. A paper's is taken for its method.
"""

import base64
import gzip
import hashlib
import io
import json
import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nbformat
from PIL import Image

from seizurelab._cells import RECORD, edits
from seizurelab._files import cache_dir, data_dir
from seizurelab.runs import notebooks
from seizurelab.runs.engines import run_jobs
from seizurelab.runs.store import Run, read_runs
from seizurelab.runs.sweep import Job, expand

ROOT = Path(__file__).resolve().parents[1]
EXCERPTS = {"recordings": "excerpts/chbmit", "elsewhere": "excerpts/siena", "ordinary": "excerpts/ordinary"}
PARAMETERS: dict[str, dict[str, str]] = {  # paths are in the data folder
    **{name: {"source": "simulated"} for name in notebooks.papers() if name.endswith("_chbmit")},
    "without_the_helpers": {"source": "simulated"},
    "detection_across_people": EXCERPTS,
    "beat_the_papers": EXCERPTS,
    "judge_your_detector": {
        "predictions": "icu/scores.csv",
        "recordings": "icu/bids",
        "model": "the ICU detector",
    },
}
BAR = re.compile(r".*: +\d+%, .* left\|.* gone")


def code_digest(path: Path) -> str:
    """Of a notebook's code, and of the tagged cells of the notebooks that it names to borrow from."""

    def code(file: Path) -> list[Any]:
        return [cell for cell in nbformat.read(file, 4).cells if cell.cell_type == "code"]

    sources = [cell.source for cell in code(path)]
    own = "\n".join(sources)
    for other in sorted(path.parent.glob("*.ipynb")):
        if "run_cells(" in own and f'"{notebooks.name_of(other)}"' in own:
            lent = (
                cell for cell in code(other) if any(f'"{t}"' in own for t in cell.metadata.get("tags", []))
            )
            sources += [cell.source for cell in lent]
    return hashlib.sha256(json.dumps(sources).encode()).hexdigest()[:16]


def stamp(path: Path) -> dict[str, Any]:
    return {"outputs_of": code_digest(path), "shipped": edits.as_shipped(path, json.loads(path.read_bytes()))}


def is_current(path: Path) -> bool:
    notebook = json.loads(path.read_bytes())
    kept = notebook["metadata"].get("seizurelab", {})
    same = json.dumps(edits.original(path)) == json.dumps(edits.code_cells(notebook))
    return same and kept.keys() == stamp(path).keys() and kept["outputs_of"] == code_digest(path)


def small(png: str) -> str:
    """With 256 colours, a figure looks the same in a third of the bytes."""
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(file := io.BytesIO(), "png", optimize=True)
    return base64.b64encode(file.getvalue()).decode()


def tidy(outputs: list[Any], folders: dict[Path, str]) -> list[Any]:
    kept = [
        output
        for output in outputs
        if not BAR.fullmatch(output.get("data", {}).get("text/plain", "").strip())
    ]
    for output in kept:
        output.get("data", {}).pop(RECORD, None)  # or a reader's `report` would take it for their own run
        if "image/png" in output.get("data", {}):
            output.data["image/png"] = small(output.data["image/png"])
    text = json.dumps(kept)
    for folder, name in folders.items():
        text = re.sub(re.escape(json.dumps(str(folder))[1:-1]) + r"(/\.work/\w+/\w+)?", name, text)
    return nbformat.from_dict(json.loads(text))


def keep_outputs(path: Path, run: Run) -> None:
    if notebooks.load(str(path)).digest != run.record["fingerprint"]["notebook"]:
        sys.exit(f"{path} was edited while it ran. Give the command again.")
    notebook, ran = notebooks.bare(path), nbformat.read(run.path / "notebook.ipynb", 4)
    results = {cell.id: cell for cell in ran.cells}
    folders = {run.path.parent: "papermill_runs", data_dir(): "data", cache_dir(): "cache", ROOT: "."}
    given = ", ".join(f'{name} = "{value}"' for name, value in PARAMETERS.get(run.notebook, {}).items())
    for count, cell in enumerate((cell for cell in notebook.cells if cell.cell_type == "code"), 1):
        cell.outputs, cell.execution_count = tidy(results[cell.id].outputs, folders), count
        for output in cell.outputs:
            output.update({"execution_count": count} if "execution_count" in output else {})
        if given and "parameters" in cell.metadata.get("tags", []):
            cell.outputs = [nbformat.v4.new_output("stream", text=f"The outputs below are for {given}.\n")]
    notebook.metadata["seizurelab"] = stamp(path)
    nbformat.write(notebook, path)


def job(path: Path, **more: str) -> Job:
    notebook = notebooks.load(str(path))
    given = PARAMETERS.get(notebook.name, {}) | more
    paths = {
        name: str(data_dir() / value) for name, value in given.items() if notebook.parameters[name].is_path
    }
    return expand(notebook, given | paths)[0]


def run(jobs: list[Job], folder: Path) -> dict[str, Run]:
    run_jobs(jobs, folder)
    runs = {each.notebook: each for each in read_runs(folder)}
    if unfinished := [f"{name}: {each.reason}" for name, each in runs.items() if each.status != "done"]:
        sys.exit("\n".join(unfinished))
    return runs


def keep_release(folder: Path = ROOT / "notebooks") -> None:
    kept = json.loads(gzip.decompress(edits.RELEASED.read_bytes())) if edits.RELEASED.exists() else {}
    for path in (next(folder.glob(f"??_{name}.ipynb")) for name in notebooks.papers()):
        kept.setdefault(path.name, []).append(edits.code_cells(json.loads(path.read_bytes())))
    edits.RELEASED.write_bytes(gzip.compress(json.dumps(kept).encode(), mtime=0))


def main(numbers: list[str]) -> None:
    every = sorted(ROOT.glob("notebooks/*.ipynb"))
    paths = {
        notebooks.name_of(path): path for path in every if path.name[:2] in numbers or not is_current(path)
    }
    print(f"To run: {', '.join(paths) or 'none'}.", flush=True)
    for path in paths.values():  # what the paper's code was before must not make today's an edit
        notebook = nbformat.read(path, 4)
        notebook.metadata["seizurelab"] = {"shipped": stamp(path)["shipped"]}
        nbformat.write(notebook, path)
    with TemporaryDirectory() as temporary:
        for reads_runs in (True, False):  # the scoreboard shows the tracked results alone
            if jobs := [job(path) for name, path in paths.items() if (name == "scoreboard") == reads_runs]:
                for name, each in run(jobs, Path(temporary, f"runs_{reads_runs}")).items():
                    keep_outputs(paths[name], each)


if __name__ == "__main__":
    keep_release() if sys.argv[1:] == ["release"] else main(sys.argv[1:])
