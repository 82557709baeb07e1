"""Simulated patients, written as EDF files and summaries in PhysioNet's layout."""

import hashlib
import json
import zlib
from bisect import bisect
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from pathlib import Path

import edfio
import numpy as np
from filelock import FileLock

from seizurelab._files import atomic, blaming, cache_dir, check_ours, source_digest, write_bytes
from seizurelab.datasets import montage
from seizurelab.datasets._signals.edf_header import SIMULATED
from seizurelab.datasets.chbmit import case_name, find_cases, load
from seizurelab.datasets.simulate.lifelike import Life
from seizurelab.datasets.simulate.synthesis import ELECTRODES, RATE, Head, Wave
from seizurelab.datasets.timeline import Recording, Seizure, Timeline
from seizurelab.errors import ParameterError

__all__ = ["chbmit", "patient", "timeline"]

_ORIGIN = datetime(2060, 1, 1, 9)
_SEIZURES = 4
_INTERICTAL_SECONDS = 1800
_SEIZURE_SESSION_SECONDS = 1440
_MAX_STRENGTH = 10
_STEPS_PER_MICROVOLT = 10

_Session = tuple[list[tuple[int, int]], tuple[int, int] | None]  # its files' spans, and its seizure


def chbmit(
    folder: str | Path,
    patients: Iterable[int | str] | None = None,
    effect: float = 1.0,
    drift: float = 1.0,
    seed: int = 0,
    kind: str = "sessions",
) -> list[Path]:
    """Write patients (default: chb01 to chb03) under `folder`, and return their folders.

    `effect` scales the preictal signature and `drift` the slow changes; 0 turns either off. `kind` is
    "sessions", 3.6 hours with a plain signature, or "lifelike", 16 hours that resemble a real case.
    Earlier simulated files are replaced. Nothing is written if `folder` holds other files of these cases.
    """
    _check(effect, drift, seed, kind)
    folder = Path(folder).expanduser().absolute()
    chosen = [patients] if isinstance(patients, int | str) else (1, 2, 3) if patients is None else patients
    cases = list(dict.fromkeys(map(case_name, chosen)))
    with blaming(f"Cannot write simulated patients under {folder}", OSError):
        present = find_cases(folder)
        for file in (file for case in cases for file in present.get(case, [])):
            check_ours(file, SIMULATED)
        for case in cases:
            for stale in (file for file in present.get(case, []) if file.parent == folder / case):
                stale.unlink()  # another kind of patient has other files
            _write_case(folder / case, case, effect, drift, seed, kind)
    return [folder / case for case in cases]


def patient(
    patient: int | str, effect: float = 1.0, drift: float = 1.0, seed: int = 0, kind: str = "sessions"
) -> Timeline:
    """A simulated patient from the cache, written first if it is absent or damaged."""
    _check(effect, drift, seed, kind)
    case = case_name(patient)
    code = source_digest("datasets/simulate/*.py")
    recipe = repr((case, float(effect), float(drift), int(seed), kind, code))
    folder = cache_dir() / "simulated" / f"{case}-{hashlib.sha256(recipe.encode()).hexdigest()[:16]}"
    manifest = folder / "checksums.json"
    with blaming(f"Cannot cache a simulated patient in {folder} (set SEIZURELAB_CACHE elsewhere)", OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not manifest.is_file() or manifest.read_bytes() != _checksums(folder / case):
                for stale in (folder / case).glob("*"):
                    stale.unlink()
                _write_case(folder / case, case, effect, drift, seed, kind)
                write_bytes(manifest, _checksums(folder / case))
            return load(case, folder)


def timeline(patient: int | str, seed: int = 0) -> Timeline:
    """The recording times and seizures of a lifelike patient, without any file, for features of your own."""
    _check(0, 0, seed, "lifelike")
    case = case_name(patient)
    life = Life(np.random.default_rng([seed, int(case[3:])]), 0, 0)
    files = [Recording(f"{case}_{n:02}", Path(), start, 3600, ()) for n, start in enumerate(life.starts, 1)]
    seizures = [Seizure(*span, files[bisect(life.starts, span[0]) - 1].name) for span in life.seizures]
    return Timeline(case, tuple(files), tuple(seizures), "simulated", day_seconds=life.day_seconds)


def _check(effect: float, drift: float, seed: int, kind: str) -> None:
    for name, value in (("effect", effect), ("drift", drift)):
        if not (isinstance(value, int | float | np.number) and 0 <= value <= _MAX_STRENGTH):
            raise ParameterError(f"{name} must be a number from 0 to {_MAX_STRENGTH}, not {value!r}.")
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise ParameterError(f"seed must be a whole number, zero or more, not {seed!r}.")
    if kind not in ("sessions", "lifelike"):
        raise ParameterError(f"A simulated patient's kind is sessions or lifelike, not {kind!r}.")


def _checksums(folder: Path) -> bytes:
    sums = {file.name: zlib.crc32(file.read_bytes()) for file in sorted(folder.glob("*"))}
    return json.dumps(sums).encode()


def _sessions(rng: np.random.Generator) -> Iterator[_Session]:
    """Quiet and seizure sessions in turn, over 4 h apart. Half of each kind change file midway."""
    start = 0
    for index in range(2 * _SEIZURES):
        stop, seizure = start + _INTERICTAL_SECONDS, None
        if index % 2:
            stop, onset = start + _SEIZURE_SESSION_SECONDS, start + int(rng.integers(1335, 1360))
            seizure = onset, onset + int(rng.integers(30, 70))
        cut, gap = start + int(rng.integers(400, 900)), int(rng.integers(3, 11))
        yield [(start, cut), (cut + gap, stop)] if index % 4 < 2 else [(start, stop)], seizure
        start = stop + int(3600 * rng.uniform(4.2, 6))


def _session_files(rng: np.random.Generator, effect: float, drift: float) -> Iterator[tuple[int, Wave, list]]:
    sessions, head = list(_sessions(rng)), Head(rng, effect, drift)
    for spans, seizure in sessions:
        first = spans[0][0]
        scalp = head.potentials(first, spans[-1][1] - first, seizure)
        for start, stop in spans:
            inside = [seizure] if seizure and start <= seizure[0] < stop else []
            yield start, scalp[:, (start - first) * RATE : (stop - first) * RATE], inside


def _write_case(folder: Path, case: str, effect: float, drift: float, seed: int, kind: str) -> None:
    rng = np.random.default_rng([seed, int(case[3:])])
    if kind == "lifelike":
        life = Life(rng, float(effect), float(drift))
        files, origin = life.files(), _ORIGIN.replace(hour=0) + timedelta(seconds=life.day_seconds)
    else:
        files, origin = _session_files(rng, float(effect), float(drift)), _ORIGIN
    summary = folder / f"{case}-summary.txt"
    summary.unlink(missing_ok=True)  # written last, so that a half-replaced case cannot be loaded
    lines = [f"{SIMULATED}: effect {effect:g}, drift {drift:g}, seed {seed}"]
    lines += [f"Data Sampling Rate: {RATE} Hz", "*" * 25, "", "Channels in EDF Files:", "*" * 22]
    lines += [f"Channel {number}: {name}" for number, name in enumerate(montage.FULL, 1)]
    for number, (start, scalp, seizures) in enumerate(files, 1):
        path, began = folder / f"{case}_{number:02}.edf", origin + timedelta(seconds=start)
        _write_edf(path, began, scalp)
        lines += ["", f"File Name: {path.name}", f"File Start Time: {began:%H:%M:%S}"]
        lines += [f"File End Time: {began + timedelta(seconds=scalp.shape[1] // RATE):%H:%M:%S}"]
        lines += [f"Number of Seizures in File: {len(seizures)}"]
        for onset, end in seizures:
            lines += [f"Seizure Start Time: {onset - start} seconds"]
            lines += [f"Seizure End Time: {end - start} seconds"]
    write_bytes(summary, "\n".join([*lines, ""]).encode("ascii"))


def _write_edf(path: Path, began: datetime, scalp: Wave) -> None:
    signals, limit = [], 32767 / _STEPS_PER_MICROVOLT
    for name in montage.FULL:
        active, reference = (scalp[ELECTRODES.index(electrode)] for electrode in name.split("-"))
        digital = np.rint((active - reference) * _STEPS_PER_MICROVOLT).clip(-32767, 32767).astype(np.int16)
        signals.append(
            edfio.EdfSignal.from_digital(
                digital,
                RATE,
                label=name,
                physical_dimension="uV",
                physical_range=(-limit, limit),
                digital_range=(-32767, 32767),
            )
        )
    recording = edfio.Recording(startdate=began.date(), equipment_code=SIMULATED)
    with atomic(path) as partial:
        edfio.Edf(signals, recording=recording, starttime=began.time()).write(partial)
