"""What to say when a data set is not where it was looked for."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from seizurelab._files import data_dir, listed
from seizurelab._files.folders import find_files
from seizurelab.datasets._annotations import sidecars
from seizurelab.datasets._signals import recordings
from seizurelab.errors import DataError

__all__: list[str] = []

_ARCHIVES = (".zip", ".tar", ".tgz", ".rar", ".7z", ".tar.gz")
_ARRAYS = (".csv", ".tsv", ".xlsx", ".xls", ".gz", ".mat", ".npy", ".npz", ".h5", ".pkl", ".parquet", ".arff")
SIZES = {
    "bonn": "3 MB",
    "uci": "3 MB",
    "excerpts": "255 MB",
    "chbmit": "about 2 GB a patient, 46 GB for all",
}


def _in_notebook() -> bool:
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    return bool(shell) and not os.environ.get("SEIZURELAB_RUN_DIR")


def to_simulate(parameter: str = "source") -> str:
    """How to ask for made-up data, in the place where the reader is."""
    flag = f"`-p {parameter} simulated`"
    typed = f'set `{parameter} = "simulated"` in the parameters cell (with papermill, {flag})'
    return typed if _in_notebook() else f"run the notebook with {flag}"


def error(
    dataset: str, path: Path, problem: str, case: str = "", others: Sequence[Path] | None = None
) -> DataError:
    """How to fetch the set, unless the files there (`others`) look like data in another form."""
    files = others if others is not None else [path] if path.is_file() else find_files(path)
    if form := _other_form(path, files):
        return DataError(f"{path} {problem}. {form}")
    arguments = [] if path.absolute() == data_dir() / dataset else [repr(str(path))]
    command = f"seizurelab fetch {dataset}"
    if case:
        arguments.append(f"patients=[{case!r}]")
        command += f" --patients {case}"
    call = f"from seizurelab.datasets import download; download.fetch_{dataset}({', '.join(arguments)})"
    fetch = f"this in a new cell, and then all cells again:\n{call}" if _in_notebook() else f"`{command}`."
    made_up = f"For made-up data, {to_simulate()}."
    return DataError(f"{path} {problem}. {made_up} To download the data ({SIZES[dataset]}), run {fetch}")


def _other_form(path: Path, files: Sequence[Path]) -> str:
    def named(suffixes: tuple[str, ...]) -> list[str]:
        return [file.name for file in files if file.name.lower().endswith(suffixes)]

    found = recordings.among(files)
    if bids := [file for file in found if sidecars.subject(file)]:
        root = next((folder.parent for folder in bids[0].parents if folder.name.startswith("sub-")), path)
        return (
            f"It is a BIDS folder: see `seizurelab inspect bids {root}`, and give a prediction notebook "
            f"`-p recordings {root} -p patient {sidecars.subject(bids[0])}`."
        )
    if found:
        names = listed((file.name for file in found), 3)
        return f"It holds other recordings ({names}): see `seizurelab inspect own {path}`."
    if archives := named(_ARCHIVES):
        return f"It holds {listed(archives, 3)}. Unpack that, and name the folder."
    if arrays := named(_ARRAYS) or (named((".txt",)) if len(named((".txt",))) > 3 else []):
        return (
            f"It holds data in another form ({listed(arrays, 3)}). A table with a label column, or a folder "
            f"of clips per class, is read by `seizurelab inspect segments {path}` and by `-p segments PATH "
            "-p rate HZ`."
        )
    return ""
