"""Fetching and verifying, against a server on this machine."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import mortlib as ml
from mortlib.cli import main
from mortlib.compendium.writing.papers import paper
from mortlib.errors import DataError, DataUnavailableError
from mortlib.io import sources, store

CONTENT = b"the pinned bytes\n" * 1000
PATH = "hmd/LND/Deaths_1x1.txt"


@pytest.fixture
def replies(monkeypatch, no_inputs):
    """The server's replies to come, as (status, body). The manifest names only this server."""
    queue = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = queue.pop(0)
            self.send_response(status)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/file"
        entry = store.Entry(PATH, hashlib.sha256(CONTENT).hexdigest(), len(CONTENT), url)
        monkeypatch.setattr(store, "manifest", lambda: {PATH: entry})
        monkeypatch.setattr("time.sleep", lambda _: None)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        yield queue
        server.shutdown()


def cached():
    return [path for path in sources.cache().rglob("*") if path.is_file()]


def test_a_download_shows_progress_retries_and_is_not_repeated(replies, capsys):
    replies += [(503, b""), (200, CONTENT[:100]), (200, CONTENT)]
    assert main(["data", "fetch"]) == 0
    assert "100%" in capsys.readouterr().err
    assert [path.read_bytes() for path in cached()] == [CONTENT]
    assert main(["data", "fetch"]) == 0
    assert "0 fetched" in capsys.readouterr().out


def test_an_input_that_cannot_be_fetched_gets_its_papers_instructions(replies, capsys):
    assert main(["data", "fetch", "assam"]) == 0
    assert capsys.readouterr().out == paper("assam").unpinned + "\n"
    assert not cached()


@pytest.mark.parametrize(
    ("what", "instructed"), [([], True), (["assam", "hmd/LND"], True), (["hmd/LND"], False)]
)
def test_other_inputs_are_still_fetched_and_counted(replies, capsys, what, instructed):
    replies += [(200, CONTENT)]
    assert main(["data", "fetch", *what]) == 0
    printed = capsys.readouterr().out
    assert "1 fetched" in printed
    assert (paper("assam").unpinned in printed) == instructed


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((404, b""), "404"),
        ((200, CONTENT[:100]), "IncompleteRead"),
        ((200, CONTENT.upper()), "SHA-256"),
    ],
)
def test_a_failed_download_leaves_nothing_and_points_to_hmd(replies, capsys, reply, cause):
    replies += [reply] * 3
    assert main(["data", "fetch", "hmd/LND"]) == 2
    message = capsys.readouterr().err
    assert cause in message
    assert "your own HMD download" in message
    assert not replies
    assert not cached()


def test_damage_is_found_and_mended(replies, capsys):
    replies += [(200, CONTENT)] * 2
    assert main(["data", "list", PATH]) == 0
    assert f"input,{PATH},17000,missing" in capsys.readouterr().out
    main(["data", "fetch"])
    cached()[0].write_bytes(b"damaged")
    assert main(["data", "verify"]) == 1
    assert f"{PATH} is not the pinned copy" in capsys.readouterr().out
    with pytest.raises(DataError, match="SHA-256"):
        store.read_bytes(PATH)
    main(["data", "fetch"])
    assert main(["data", "verify"]) == 0
    assert store.read_bytes(PATH) == CONTENT


def test_build_fetches_only_when_told_to(replies, monkeypatch, tmp_path):
    from mortlib.compendium.publishing import site
    from mortlib.compendium.writing.papers import Paper

    def stop(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(site, "papers", lambda: {"t": Paper("t", "t", "T", 1, inputs=[PATH])})
    monkeypatch.setattr(site, "execute", stop)
    replies += [(200, CONTENT)]
    main(["build", "--out", str(tmp_path / "site")])
    assert not cached()
    main(["build", "--download", "--out", str(tmp_path / "site")])
    assert cached()


def test_missing_data_are_never_downloaded_unasked(replies):
    replies += [(200, CONTENT)]
    with pytest.raises(DataUnavailableError, match="mortlib data fetch hmd/LND"):
        ml.datasets.hmd("LND", "deaths")
    assert replies


def test_an_unknown_name_is_refused(replies, capsys):
    assert main(["data", "fetch", "hmd/XYZ"]) == 2
    assert "hmd/XYZ" in capsys.readouterr().err
