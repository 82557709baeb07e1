"""The excerpts, cut from files that hold the real stretches at their true places."""

import csv
import runpy
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote_plus

import numpy as np
import pandas as pd
import pytest

from seizurelab import people
from seizurelab.datasets import download, excerpts, web
from seizurelab.datasets._signals.edf import Reader
from seizurelab.errors import DataError, ParameterError
from tests.runs_support import cli

CASES = ["chb02", "chb17"]  # chb02_16+ has a plus in its name, and chb17's numbering restarts


@pytest.fixture(scope="module")
def physionet(tmp_path_factory, real):
    """Sparse files of the true lengths and starts."""
    root, write = (
        tmp_path_factory.mktemp("physionet"),
        runpy.run_path(real("../tools/excerpts_bids.py"))["write_edf"],
    )
    files = pd.read_csv(real("chbmit-files.csv"), index_col="file", parse_dates=["start"])
    for case in CASES:
        rows = dict(np.load(real(f"excerpts/chbmit/{case}.npz")))
        (root / case).mkdir()
        for name in np.unique(rows["recording"]):
            write(path := root / case / f"{name}.edf", rows["microvolts"][:0], rows["channels"])
            head, (start, seconds) = path.stat().st_size, files.loc[path.name, ["start", "seconds"]]
            with path.open("r+b") as file:
                for at, text in {
                    88: " " * 80,
                    168: f"{start:%d.%m.%y%H.%M.%S}",
                    236: f"{seconds:<8}",
                }.items():
                    file.seek(at)
                    file.write(text.encode())
                for row in np.flatnonzero(rows["recording"] == name):
                    file.seek(head + int(rows["second"][row]) * 18 * 512)
                    file.write(rows["microvolts"][row].astype("<i2").tobytes())
                file.truncate(head + seconds * 18 * 512)
    return root


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.left -= 1
        first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        with (self.server.root / unquote_plus(self.path[1:])).open("rb") as file:
            file.seek(first if self.server.ranges else 0)
            body = file.read(last + 1 - first)
        self.send_response(404 if self.server.left < 0 else 206 if self.server.ranges else 200)
        if self.server.ranges:
            self.send_header("Content-Range", f"bytes {first}-{last}/*")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body if self.server.left >= 0 else b"")

    def log_message(self, *_):
        pass


@pytest.fixture
def server(physionet, tmp_path, monkeypatch):
    monkeypatch.setattr(web, "PAUSE", 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.root, server.ranges, server.left = physionet, True, 1000
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("SEIZURELAB_CHBMIT_MIRROR", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("SEIZURELAB_DATA", str(tmp_path))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("on_disk", [False, True])
def test_samples_labels_and_clocks_equal_ours(on_disk, server, physionet, tmp_path, real):
    if on_disk:
        (tmp_path / "chbmit").symlink_to(physionet)
    assert cli("fetch", "excerpts", "--patients", ",".join(CASES)) == 0
    assert (server.left == 1000) == on_disk
    starts = pd.read_csv(real("chbmit-files.csv"), index_col="file", parse_dates=["start"])["start"]
    for case, timeline in zip(CASES, people.load(), strict=True):
        ours = np.load(real(f"excerpts/chbmit/{case}.npz"))
        clock = (starts[np.char.add(ours["recording"], ".edf")] - starts.min()).dt.total_seconds() + ours[
            "second"
        ]
        order = np.argsort(clock.to_numpy())
        read = [Reader(r, tuple(ours["channels"]), 256).read(0, r.seconds) for r in timeline.recordings]
        np.testing.assert_array_equal(np.hstack(read), np.hstack(ours["microvolts"][order]))
        seconds = np.concatenate([r.start + np.arange(r.seconds) for r in timeline.recordings])
        np.testing.assert_array_equal(np.diff(seconds), np.diff(clock.to_numpy()[order]))
        ictal = [any(s.onset <= second < s.end for s in timeline.seizures) for second in seconds]
        assert ictal == ours["ictal"][order].tolist()


def test_the_list_is_that_of_all_our_excerpts(real):
    listed = set()
    for row in csv.DictReader(Path(excerpts.__file__).with_suffix(".csv").read_text().splitlines()):
        spans = [range(*map(int, span.split("-"))) for span in row["seizures"].split()]
        seconds = range(int(row["start"]), int(row["stop"]))
        listed |= {(row["recording"], second, any(second in span for span in spans)) for second in seconds}
    files = map(np.load, real("excerpts/chbmit").glob("*.npz"))
    assert listed == {row for f in files for row in zip(f["recording"], f["second"], f["ictal"], strict=True)}


def test_it_carries_on_where_it_stopped(server):
    server.left = 5
    with pytest.raises(DataError, match="could not be cut.*404"):
        download.fetch_excerpts(["chb17"])
    assert len(list(excerpts.fetched().rglob("*_eeg.edf"))) == 2
    server.left = 2
    assert len(list(download.fetch_excerpts(["chb17"]).rglob("*_eeg.edf"))) == 3 and server.left == 0


def test_a_recordings_header_is_asked_for_once(server):
    stretches = len(list(download.fetch_excerpts(["chb02"]).rglob("*_eeg.edf")))
    recordings = len(list((server.root / "chb02").iterdir()))
    assert stretches > recordings and 1000 - server.left == stretches + recordings


def test_a_server_that_ignores_ranges_and_a_patient_without_excerpts_are_refused(server):
    server.ranges = False
    with pytest.raises(DataError, match="chb02_16.edf.*ignores ranges"):
        download.fetch_excerpts(["chb02"])
    with pytest.raises(ParameterError, match="no excerpts of chb24"):
        download.fetch_excerpts([24])
    with pytest.raises(DataError, match="255 MB.*seizurelab fetch excerpts"):
        people.load()
