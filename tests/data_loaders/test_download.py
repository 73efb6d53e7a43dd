import shutil
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread

import pytest

from spatial_quantile import InputError
from spatial_quantile.data_loaders import load_tokyo, tokyo_sources
from spatial_quantile.data_loaders.download import CACHE_VARIABLE, cache_folder


class Publisher(BaseHTTPRequestHandler):
    def do_GET(self):
        name = "r2ka13.zip" if self.path.startswith("/data?") else self.path[1:]
        self.server.asked.append(name)
        body = self.server.files[name]
        fault = self.server.faults.get(name)
        if fault == "hangs up":
            return
        self.send_response(404 if fault == "not found" else 200)
        if fault == "breaks off":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if fault == "error page":
            body = b"<!DOCTYPE html><p>Closed for maintenance"
        elif fault in ("breaks off", "ends early"):
            body = body[:-30]
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def publisher(raw, tmp_path, monkeypatch):
    archive = shutil.make_archive(tmp_path / "boundaries", "zip", raw / "census")
    with HTTPServer(("127.0.0.1", 0), Publisher) as server:
        server.asked, server.faults = [], {}
        server.files = {
            "H29.csv": (raw / "H29.csv").read_bytes(),
            "r2ka13.zip": Path(archive).read_bytes(),
        }
        address = f"http://127.0.0.1:{server.server_port}/"
        monkeypatch.setattr(tokyo_sources, "POLICE_BASE_URL", address)
        monkeypatch.setattr(tokyo_sources, "ESTAT_BASE_URL", address)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_each_file_is_downloaded_once(publisher, violent_counts):
    for directory in (None, None, cache_folder()):
        assert list(load_tokyo(2017, directory).violent_2017) == violent_counts
    assert publisher.asked == ["H29.csv", "r2ka13.zip"]


@pytest.mark.parametrize(
    "name, page",
    [("H29.csv", tokyo_sources.POLICE_PAGE), ("r2ka13.zip", tokyo_sources.ESTAT_PAGE)],
    ids=["police", "boundaries"],
)
@pytest.mark.parametrize(
    "fault, cause",
    [
        ("not found", "404"),
        ("error page", "error page"),
        ("ends early", "incomplete"),
        ("breaks off", "connection failed|incomplete"),
        ("hangs up", "connection failed"),
    ],
)
def test_a_failure_is_explained_and_not_cached(publisher, name, page, fault, cause):
    publisher.faults[name] = fault
    with pytest.raises(InputError, match=cause) as caught:
        load_tokyo(2017)
    assert all(word in str(caught.value) for word in (name, page, "directory"))
    assert {path.name for path in cache_folder().glob("*/*")} <= {"H29.csv"} - {name}
    publisher.faults.clear()
    assert load_tokyo(2017).violent_2017[0] == 1234


@pytest.mark.usefixtures("publisher")
def test_a_cache_that_cannot_be_written(raw, monkeypatch):
    monkeypatch.setenv(CACHE_VARIABLE, str(raw / "H29.csv"))
    with pytest.raises(InputError, match="cache cannot be written"):
        load_tokyo(2017)
