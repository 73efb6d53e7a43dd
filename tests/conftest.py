import os
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
from hypothesis import settings

import spatial_quantile
from spatial_quantile.data_loaders import make_series
from tests.helpers import grid_series, quick_series

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, database=None
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"
NEEDS_SHARED = "needs the reference data in ../shared"


def fail_skips_under_ci(report):
    is_excused = not SHARED.is_dir() and NEEDS_SHARED in str(report.longrepr)
    if report.skipped and os.environ.get("CI") and not is_excused:
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure under CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return fail_skips_under_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_skips_under_ci((yield))


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip(NEEDS_SHARED)
    return SHARED


@pytest.fixture(scope="session")
def tokyo(shared):
    return gpd.read_file(shared / "data/tokyo/tokyo_violent_crime.gpkg")


@pytest.fixture(scope="session")
def us_counties(shared):
    return gpd.read_file(shared / "data/us_homicide/us_homicide.gpkg")


@pytest.fixture(scope="session")
def tokyo_fit(tokyo):
    years = [f"violent_{year}" for year in range(2017, 2022)]
    return spatial_quantile.fit(
        tokyo, years, per="km2", transform="log1p", seed=1, progress_bar=False
    )


@pytest.fixture(scope="session")
def city_series():
    """Ten years of counts with planted hotspots: the frame, the truth and the fit."""
    frame, truth = make_series(576, seed=31)
    return frame, truth, quick_series(frame, per="population", draws=600)


@pytest.fixture(scope="session")
def small_series():
    """Six years in 36 cells. Cell 7 stays hot, 15 emerges and 28 fades."""
    means = np.full((36, 6), 20.0)
    means[7], means[15, 3:], means[28, :3] = 150, 150, 150
    frame = grid_series(np.random.default_rng(0).poisson(means))
    frame = frame.assign(name=[f"Ward {row}" for row in range(36)])
    return quick_series(frame, "v_*")
