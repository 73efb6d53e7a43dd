import os
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
from typer.testing import CliRunner

from spatial_quantile import InputError
from spatial_quantile.cli import app
from tests.helpers import grid_frame, grid_series, quick_fit, quick_series


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, **on_loopback
        ) as local,
        distributed.Client(local) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "options", [{"chains": 5}, {"model": "auto", "tune": 20}, {"tile_size": 40}]
)
def test_a_cluster_gives_the_local_result(client, options):
    from distributed import get_task_stream

    with get_task_stream(client) as tasks:
        remote = quick_fit(grid_frame(10), client=client, **options)
    assert len({task["worker"] for task in tasks.data}) == 2
    local = quick_fit(grid_frame(10), **options)
    np.testing.assert_array_equal(remote.draws(), local.draws())


@pytest.mark.parametrize("tile_size", [None, 40])
def test_a_cluster_gives_the_local_rates(client, tile_size):
    frame, options = grid_frame(10).round(), {"model": "counts", "tile_size": tile_size}
    remote = quick_fit(frame, client=client, **options)
    np.testing.assert_array_equal(
        remote.draws("rate"), quick_fit(frame, **options).draws("rate")
    )


def test_the_command_line_takes_a_schedulers_address(client, tmp_path):
    grid_frame().to_file(tmp_path / "in.gpkg")
    files = [tmp_path / "in.gpkg", "--out", tmp_path / "out.gpkg"]
    flags = "-c y* --tune 100 --draws 50 --thin 1 --seed 1 --scheduler"
    line = ["fit", *map(str, files), *flags.split(), client.scheduler.address]
    done = CliRunner().invoke(app, line)
    assert done.exit_code == 0, done.output
    written = gpd.read_file(tmp_path / "out.gpkg", layer="areas")
    np.testing.assert_array_equal(written.q90, quick_fit(grid_frame())["q90"])


def test_the_callback_is_called_while_tasks_run_and_may_cancel(client):
    shares = []

    def callback(share):
        shares.append(share)
        if len(shares) == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        quick_fit(grid_frame(), client=client, tune=20_000, callback=callback)
    assert shares == [0] * 4
    quick_fit(grid_frame(10), client=client, tile_size=30, callback=shares.append)
    assert shares == sorted(shares) and shares[-1] == 1


def test_an_address_is_not_a_client(client):
    with pytest.raises(InputError, match=r"Client\(address\)"):
        quick_fit(grid_frame(), client=client.scheduler.address)


def test_a_worker_killed_in_mid_fit_costs_only_time(client, tmp_path):
    marker = str(tmp_path / "killed")

    def die_once_in_a_tile():
        from spatial_quantile.sampler.sweep import Sweep

        step, calls = Sweep.step, iter(range(10**9))

        def fatal_step(self, solver):
            if next(calls) == 200 and not Path(marker).exists():
                Path(marker).touch()
                os._exit(1)
            step(self, solver)

        Sweep.step = fatal_step

    client.run(die_once_in_a_tile)
    remote = quick_fit(grid_frame(12), client=client, tile_size=30)
    assert Path(marker).exists()
    local = quick_fit(grid_frame(12), tile_size=30)
    np.testing.assert_array_equal(remote.draws(), local.draws())


def test_a_cluster_gives_the_local_series(client, small_series):
    frame = small_series.to_frame()
    remote = quick_series(frame, "v_*", client=client)
    np.testing.assert_array_equal(remote.at().draws(), small_series.at().draws())


def test_a_cluster_gives_the_local_series_in_tiles(client):
    frame = grid_series(np.random.default_rng(0).poisson(5, (120, 6)))
    remote = quick_series(frame, "v_*", tile_size=40, client=client)
    local = quick_series(frame, "v_*", tile_size=40)
    np.testing.assert_array_equal(remote.at().draws(), local.at().draws())
    np.testing.assert_array_equal(remote.forecast()["q90"], local.forecast()["q90"])


def test_a_run_grows_on_a_cluster_as_it_does_here(client):
    options = {"model": "laplace", "chains": 3, "seed": 1, "progress_bar": False}
    remote = grid_frame(6).sq.fit("y*", (0.5, 0.95), client=client, **options)
    local = grid_frame(6).sq.fit("y*", (0.5, 0.95), **options)
    assert remote.settings == local.settings and local.settings.thin > 1
    np.testing.assert_array_equal(remote.draws(0.5), local.draws(0.5))


def test_a_cancel_frees_the_workers(client):
    def n_running():
        return sum(
            client.run(lambda dask_worker: len(dask_worker.active_threads)).values()
        )

    def cancel_once_running(_share):
        if n_running() == 2:
            raise KeyboardInterrupt

    # Left alone, these tasks would run for days.
    with pytest.raises(KeyboardInterrupt):
        quick_fit(
            grid_frame(), tune=10**10, client=client, callback=cancel_once_running
        )
    deadline = time.monotonic() + 120
    while n_running():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_task_too_large_for_its_worker_is_refused(client):
    def set_limit(dask_worker, limit):
        manager = dask_worker.memory_manager
        # Dask's own watch would pause a worker that is over its limit.
        manager.memory_pause_fraction = manager.memory_spill_fraction = False
        before, manager.memory_limit = manager.memory_limit, limit
        return before

    before = client.run(set_limit, limit=100_000)
    try:
        with pytest.raises(InputError, match="draws of one task.*tile_size"):
            quick_fit(grid_frame(10), client=client)
    finally:
        client.run(set_limit, limit=max(before.values()))
