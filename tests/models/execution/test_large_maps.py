import geopandas as gpd
import numpy as np
import pytest

from spatial_quantile import SpatialQuantileWarning
from spatial_quantile.data_loaders import make_city
from spatial_quantile.models.auto import runs
from spatial_quantile.pipeline import FitPlan


@pytest.mark.slow
def test_a_large_fit_says_how_long_it_will_take(monkeypatch):
    rng = np.random.default_rng(0)
    points = gpd.points_from_xy(*rng.uniform(0, 1e5, (2, 40_000)), crs=3857)
    frame = gpd.GeoDataFrame(rng.normal(size=(40_000, 3)), geometry=points)
    slow = pytest.warns(
        SpatialQuantileWarning, match=r"about \d+ minutes.*tile_size=2000"
    )
    monkeypatch.setattr(FitPlan, "run", lambda _plan: None)
    with slow:
        frame.sq.fit([0, 1, 2], p=0.5, cores=1, thin=6)
    for options in {"tile_size": 2000}, {"draws": 20, "tune": 20}:
        frame.sq.fit([0, 1, 2], p=0.5, **options)


@pytest.mark.slow
def test_autos_short_runs_side_by_side(monkeypatch):
    city, truth = make_city(520, 1)
    options = {"model": "auto", "p": 0.9, "seed": 1, "progress_bar": False}
    full = city.sq.fit("y*", **options)
    monkeypatch.setattr(runs, "LARGE_MAP", 500)
    one, two = (city.sq.fit("y*", cores=cores, **options) for cores in (1, 2))
    np.testing.assert_array_equal(one.draws(), two.draws())
    errors = [np.mean((fit["q90"] - truth(0.9)) ** 2) for fit in (one, full)]
    assert errors[0] < 1.1 * errors[1]

    def stop_early(share):
        if share > 0.05:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="no result until it ends"):
        city.sq.fit("y*", cores=2, callback=stop_early, **options)
