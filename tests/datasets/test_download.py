"""Downloads, against a server on the loopback interface only."""

import hashlib
import socket
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote_plus

import pytest

from seizurelab.datasets import bonn, chbmit_download, download, uci, web
from seizurelab.errors import DataError, ParameterError
from tests.datasets.test_bonn_uci import BONN_FORMS, FILES, TEXTS, write
from tests.files.test_tables import zipped

RECORDINGS = {
    "chb01/chb01_01.edf": b"one" * 100_000,
    "chb02/chb02-summary.txt": b"summary",
    "chb02/chb02_16+.edf": b"plus" * 100_000,
    "chb02/chb02_16.edf": b"two" * 100_000,
}


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.reply(None)

    def do_GET(self):
        name = unquote_plus(self.path[1:])  # as S3 does
        self.server.requests[name] += 1
        faults = self.server.faults.get(name)
        fault = faults.pop(0) if faults else None
        if self.server.ranges and (wanted := self.headers.get("Range")):
            body = self.reply(fault, int(wanted.removeprefix("bytes=").removesuffix("-")))
        else:
            body = self.reply(fault)
        self.server.sent += len(body) // 2 if fault == "drop" else len(body)
        self.wfile.write({"drop": body[: len(body) // 2], "corrupt": body[::-1]}.get(fault, body))

    def reply(self, fault, start=0):
        body = self.server.files.get(unquote_plus(self.path[1:]))
        status = 404 if body is None else 200 if not start else 206 if start < len(body) else 416
        self.send_response({"busy": 503, "later": 429}.get(fault, status))
        if fault == "later":
            self.send_header("Retry-After", "300")
        body = (body or b"")[start:]
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return body

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(web, "PAUSE", 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.requests, server.faults = f"http://127.0.0.1:{server.server_port}/", Counter(), {}
        server.ranges, server.sent = False, 0
        monkeypatch.setenv("SEIZURELAB_CHBMIT_MIRROR", server.url)
        listed = RECORDINGS | {"chb02/../../escape.edf": b""}
        index = "".join(f"{hashlib.sha256(data).hexdigest()} {name}\n" for name, data in listed.items())
        server.files = {"SHA256SUMS.txt": index.encode(), "all.zip": zipped(FILES)} | listed
        server.files |= BONN_FORMS["five zips"]
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def dead(server):
    """The address of a port that is ours, and where nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{reserved.getsockname()[1]}/"


@pytest.fixture
def options(server, tmp_path_factory):
    official = [server.url + name for name in BONN_FORMS["five zips"]]
    digest = bonn.load(write(tmp_path_factory.mktemp("clean"), FILES)).digest
    return {"sources": [official, [server.url + "all.zip"]], "digest": digest}


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_the_expected_digest_is_that_of_real_bonn(real):
    assert bonn.load(real("bonn")).digest == download.BONN_DIGEST


def test_bonn_survives_a_dropped_connection_and_is_fetched_once(server, options, tmp_path):
    server.faults["n.zip"] = ["drop"]
    for _ in range(2):
        download.fetch_bonn(tmp_path, **options)
    assert contents(tmp_path) == BONN_FORMS["five zips"]
    assert server.requests == {"z.zip": 1, "o.zip": 1, "n.zip": 2, "f.zip": 1, "s.zip": 1}


@pytest.mark.parametrize(
    "wrong", [None, b"<html>Moved</html>", zipped({"S001.txt": TEXTS["S002"]})], ids=list("abc")
)
def test_bonn_falls_back_to_the_mirror(server, options, tmp_path, wrong):
    server.files["s.zip"] = wrong
    download.fetch_bonn(tmp_path, **options)
    assert contents(tmp_path) == {"bonn.zip": server.files["all.zip"]}


def test_uci_comes_from_bonn_beside_it(options, tmp_path):
    assert len(uci.load(download.fetch_uci(tmp_path / "uci", **options))) == 230


def test_the_data_folder_is_the_default(options, tmp_path, monkeypatch):
    monkeypatch.setenv("SEIZURELAB_DATA", str(tmp_path))
    assert download.fetch_uci(**options) == tmp_path / "uci" and len(uci.load()) == 230
    assert download.fetch_bonn(**options) == tmp_path / "bonn"


def test_no_network_fails_without_waiting_and_leaves_nothing(dead, tmp_path, monkeypatch):
    monkeypatch.setattr(web, "PAUSE", 1)
    monkeypatch.setattr(web, "time", SimpleNamespace(sleep=lambda _: pytest.fail("waited"), monotonic=float))
    with pytest.raises(DataError, match="no connection.*-p source simulated"):
        download.fetch_bonn(tmp_path, sources=[[dead + "all.zip"]])
    with pytest.raises(DataError, match="no connection"):
        download.fetch_chbmit(tmp_path, ["chb01"], mirrors=[dead])
    assert not list(tmp_path.iterdir())


def test_a_server_that_asks_for_a_pause_gets_it_whatever_another_answers(server, dead, tmp_path, monkeypatch):
    slept = []
    monkeypatch.setattr(web, "PAUSE", 1)
    monkeypatch.setattr(web, "_NOT_BEFORE", Counter())
    monkeypatch.setattr(web, "time", SimpleNamespace(sleep=slept.append, monotonic=lambda: sum(slept)))
    server.faults = {"chb01/chb01_01.edf": ["later"]}
    download.fetch_chbmit(tmp_path, ["chb01"], mirrors=[server.url, dead])
    assert server.requests["chb01/chb01_01.edf"] == 2 and 300 <= sum(slept) < 400


def test_chbmit_states_the_size_first_and_retries(server, dead, tmp_path):
    server.faults = {"chb02/chb02_16+.edf": ["drop", "corrupt", "busy"]}
    said = []
    download.fetch_chbmit(
        tmp_path, ["02"], mirrors=[dead, server.url], say=lambda text: said.append((text, contents(tmp_path)))
    )
    assert "Fetching 0.7 MB" in said[0][0] and not said[0][1]
    assert contents(tmp_path) == {name: data for name, data in RECORDINGS.items() if "chb02" in name}
    file = tmp_path / "chb02/chb02_16.edf"
    assert file.stat().st_mode & 0o777 == file.parent.stat().st_mode & 0o666


def test_chbmit_never_keeps_a_corrupt_file_and_carries_on_later(server, tmp_path):
    server.faults["chb01/chb01_01.edf"] = ["corrupt"] * web.ATTEMPTS
    with pytest.raises(DataError, match="chb01 was not fetched.*chb01_01.edf.*SHA-256"):
        download.fetch_chbmit(tmp_path, mirrors=[server.url])
    assert set(contents(tmp_path)) == set(RECORDINGS) - {"chb01/chb01_01.edf"}
    (tmp_path / "chb02/chb02_16.edf").write_bytes(b"cut short")
    server.requests.clear()
    download.fetch_chbmit(tmp_path, mirrors=[server.url])
    (aside,) = tmp_path.glob("chb02/*.yours")
    assert contents(tmp_path) == RECORDINGS | {f"chb02/{aside.name}": b"cut short"}
    assert set(server.requests) == {"SHA256SUMS.txt", "chb01/chb01_01.edf", "chb02/chb02_16.edf"}


def test_a_file_that_breaks_off_is_continued_however_often_that_happens(server, tmp_path):
    name, whole = "chb01/chb01_01.edf", bytes(range(256)) * 20_000
    server.files |= {name: whole, "SHA256SUMS.txt": f"{hashlib.sha256(whole).hexdigest()} {name}".encode()}
    server.ranges, server.faults[name] = True, ["drop"] * (web.ATTEMPTS + 1)
    download.fetch_chbmit(tmp_path, mirrors=[server.url])
    assert contents(tmp_path) == {name: whole} and server.sent < 1.1 * len(whole)
    for left_by_a_kill in (whole, b"of another file"):
        (tmp_path / name).unlink()
        web.unfinished(tmp_path / name).write_bytes(left_by_a_kill)
        download.fetch_chbmit(tmp_path, mirrors=[server.url])
        assert contents(tmp_path) == {name: whole}


def test_chbmit_refusals(server, tmp_path, monkeypatch):
    with pytest.raises(ParameterError, match="chb07"):
        download.fetch_chbmit(tmp_path, ["7"], mirrors=[server.url])
    with pytest.raises(DataError, match="cannot write"):
        download.fetch_chbmit(write(tmp_path, {"file": ""}) / "file" / "below", mirrors=[server.url])
    monkeypatch.setattr(chbmit_download, "MAX_RECORDING_BYTES", 1000)
    with pytest.raises(DataError, match="over the limit"):
        download.fetch_chbmit(tmp_path, ["1"], mirrors=[server.url])
    monkeypatch.setattr(download.shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(DataError, match="needs 1.0 MB"):
        download.fetch_chbmit(tmp_path, mirrors=[server.url])


def test_the_real_index_lists_every_recording_and_summary(server, real):
    server.files["SHA256SUMS.txt"] = real("chbmit-notes/SHA256SUMS.txt").read_bytes()
    _, hashes = chbmit_download.Downloader(Path(), False)._index()
    assert Counter(name[-3:] for name in hashes) == {"edf": 686, "txt": 24}
