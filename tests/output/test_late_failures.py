"""Nothing is lost when a write fails late, or nobody is listening."""

import errno
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
from typer.testing import CliRunner

from spatial_quantile import InputError, SeriesFit, SpatialQuantileWarning
from spatial_quantile.cli import app
from spatial_quantile.common import drafts
from spatial_quantile.common.staging import staged
from tests.helpers import grid_frame, grid_series, quick_fit

resource = pytest.importorskip("resource", reason="needs a limit on files' size")
STALE = f"{drafts.PREFIX}{'0' * 12}"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def fit():
    return quick_fit(grid_frame(8))


@contextmanager
def files_limited_to(n_bytes):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(n_bytes), before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def write(path):
    with staged(Path(path)) as draft:
        draft.write_text("new")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "name", ["a.gpkg", "a.shp", "a.geojson", "a.csv", "a.html", "a.pdf", "series.gpkg"]
)
def test_a_file_that_lacks_room_anywhere_replaces_nothing(name, fit, small_series):
    result, path = small_series if "series" in name else fit, Path(name)
    result.to_file(path)
    size = max(part.stat().st_size for part in Path().iterdir())
    path.write_text("mine")
    before = {part: part.read_bytes() for part in Path().iterdir()}
    shortfalls = (
        [40, 500, 4096, 9000]
        if name in ("a.html", "a.pdf")
        else [1, 2, 500, 4097, 9000]
    )
    for limit in [*(size - np.array(shortfalls)), 0.75 * size, size / 2]:
        with pytest.raises((OSError, InputError)), files_limited_to(limit):
            result.to_file(path, overwrite=True)
        assert {part: part.read_bytes() for part in Path().iterdir()} == before


def test_a_disk_that_says_only_at_the_end_that_it_is_full(monkeypatch):
    def fsync(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("a").write_text("mine")
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="No space"):
        write("a")
    assert Path("a").read_text() == "mine"


@pytest.mark.parametrize("error", [OSError("The disk is full."), MemoryError()])
def test_one_failed_output_stops_no_other(error, monkeypatch):
    def to_file(*_arguments, **_options):
        raise error

    grid_series(np.random.default_rng(0).poisson(9, (25, 5))).to_file("in.gpkg")
    monkeypatch.setattr(SeriesFit, "to_file", to_file)
    line = "series in.gpkg -c v_* --draws 20 -o a.gpkg -o a.sq --forecast-out next.csv"
    done = CliRunner().invoke(app, line.split())
    assert done.exit_code == 1 and "a.gpkg was not written" in done.output
    assert "Wrote a.sq\nWrote next.csv" in done.output and "SeriesFit" in done.output
    assert sorted(os.listdir()) == ["a.sq", "in.gpkg", "next.csv"]


def test_a_closed_pipe_costs_no_fit():
    grid_frame().to_file("in.gpkg")
    reader, writer = os.pipe()
    os.close(reader)
    # So short a run draws a warning, and there is a progress bar too.
    line = "-m spatial_quantile fit in.gpkg -c y* --tune 5 --draws 5 -o out.gpkg"
    done = subprocess.run([sys.executable, *line.split()], stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == 0 and "q90" in gpd.read_file("out.gpkg", layer="areas")


def test_a_killed_runs_draft_is_cleared_and_a_live_ones_is_not():
    code = """
import pathlib, time
from spatial_quantile.common.staging import staged
with staged(pathlib.Path("theirs")) as draft:
    draft.write_text("half")
    print(flush=True)
    time.sleep(100)
"""
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        write("mine")
        n_while_alive = len(os.listdir())
        other.send_signal(signal.SIGKILL)
    assert n_while_alive == len(os.listdir()) == 2
    write("mine")
    assert os.listdir() == ["mine"]


def test_a_draft_with_no_lock_goes_once_it_is_old():
    Path(STALE, "new").mkdir(parents=True)
    Path(drafts.PREFIX + "1" * 12, "the user's own").mkdir(parents=True)
    write("a")
    assert len(os.listdir()) == 3
    for name in os.listdir():
        os.utime(name, (0, 0))
    write("a")
    assert len(os.listdir()) == 2 and not Path(STALE).exists()


def test_the_only_copy_of_an_old_file_is_kept():
    for part in "new/draft.shp", "old/a.shp", "lock":
        Path(STALE, part).parent.mkdir(parents=True, exist_ok=True)
        Path(STALE, part).write_text("1")
    with pytest.warns(SpatialQuantileWarning, match="old ones are in"):
        write("b")
    assert Path(STALE, "old/a.shp").exists()
