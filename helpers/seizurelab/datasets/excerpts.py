"""Five hours of CHB-MIT in and after seizures, cut out of its files without downloading them whole."""

import csv
import json
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import lru_cache, partial
from io import BytesIO
from pathlib import Path

from tqdm import tqdm

from seizurelab._files import data_dir, listed, write_bytes
from seizurelab.datasets import chbmit, missing, web
from seizurelab.datasets._signals.edf_header import parse_header
from seizurelab.datasets.chbmit_download import Downloader
from seizurelab.errors import DataError, ParameterError

__all__ = ["fetched"]

_FOLDER = "excerpts/chbmit"
_HEADER_BYTES = 256 * 41  # no recording has more than 40 signals


def fetched() -> Path | None:
    """The folder of the excerpts in the data folder, if any are there."""
    folder = data_dir() / _FOLDER
    return folder if any(folder.glob("sub-*/eeg/*_eeg.edf")) else None


def fetch_excerpts(
    patients: Sequence[str | int] | None = None, *, say: Callable[[str], object] = print
) -> Path:
    """Write the excerpts of these `patients`, or of all, as BIDS. A second call carries on where one stopped.

    A recording that the data folder's `chbmit` holds is cut there, and any other on PhysioNet's server.
    """
    folder, source = data_dir() / _FOLDER, Downloader(data_dir() / "chbmit", False)
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    wanted = [row["case"] for row in rows] if patients is None else patients
    cases = sorted(set(map(chbmit.case_name, wanted)))
    todo = {}
    for case in cases:
        if not (own := [row for row in rows if row["case"] == case]):
            raise ParameterError(f"There are no excerpts of {case}.")
        for run, row in enumerate(own, 1):
            target = folder / f"sub-{case}/eeg/sub-{case}_task-monitoring_run-{run:02}_eeg.edf"
            if not target.exists():
                todo[target] = row
    held = chbmit.find_cases(source.folder)

    @lru_cache(2)  # so that a recording's header is asked for once, and serves all its stretches
    def read(case: str, name: str, span: range) -> bytes:
        if not (copies := chbmit.named(held.get(case, [])).get(name)):
            return web.read(source.addresses(f"{case}/{name}"), len(span), span)
        with copies[-1].open("rb") as file:
            file.seek(span.start)
            return file.read(len(span))

    size = missing.SIZES["excerpts"]
    say(f"Cutting {len(todo)} stretches of {listed(cases)} into {folder}. All {len(rows)} take {size}.")
    with web.writing(folder):
        about = {"Name": "CHB-MIT excerpts", "BIDSVersion": "1.9.0", "License": "ODC-By-1.0"}
        (folder / "dataset_description.json").write_text(json.dumps(about), "utf-8")
        for target, row in tqdm(todo.items(), "Excerpts", unit="stretch", delay=0.5):
            name = f"{row['recording']}.edf"
            try:
                _cut(partial(read, row["case"], name), row, target)
            except (web.Failed, DataError, ValueError) as error:
                cause = str(error).rstrip(".")
                raise DataError(f"{name} could not be cut: {cause}. Finished ones are kept.") from None
    say(f"The excerpts are in {folder}. Cite Shoeb 2009, doi:10.13026/C2K01R.")
    return folder


def _cut(read: Callable[[range], bytes], row: dict[str, str], target: Path) -> None:
    """The stretch's own data records under the recording's header, with a new start and length."""
    start, stop = int(row["start"]), int(row["stop"])
    head = bytearray(read(range(_HEADER_BYTES)))
    header = parse_header(Path(row["recording"]), BytesIO(head))
    span = range(header.offset(start), header.offset(stop))
    samples = read(span)
    if header.record_seconds != 1 or not header.start or len(samples) != len(span):
        raise DataError(f"it is not CHB-MIT's recording, or ends before {stop} s")
    head[168:184] = f"{header.start + timedelta(seconds=start):%d.%m.%y%H.%M.%S}".encode()
    head[236:244] = f"{stop - start:<8}".encode()
    spans = [map(int, seizure.split("-")) for seizure in row["seizures"].split()]
    events = "".join(f"{onset - start}\t{end - onset}\tseizure\n" for onset, end in spans)
    beside = target.with_name(target.name.replace("eeg.edf", "events.tsv"))
    write_bytes(beside, f"onset\tduration\ttrial_type\n{events}".encode())
    write_bytes(target, head[: header.offset(0)] + samples)
