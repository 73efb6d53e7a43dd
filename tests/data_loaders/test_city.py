import numpy as np
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal
from scipy.spatial import KDTree

from spatial_quantile import InputError
from spatial_quantile.data_loaders import make_city, make_counts
from spatial_quantile.data_loaders.lattice import SIMULATED_CRS


def nearest_neighbour_steps(city, truth):
    centres = city.centroid.get_coordinates().to_numpy()
    nearest = KDTree(centres).query(centres, 2)[1][:, 1]
    return abs(truth.to_numpy() - truth.to_numpy()[nearest])


@pytest.mark.parametrize("n", [1, 2, 3, 7, 100, 3000])
def test_exactly_n_polygons_tile_a_square(n):
    city, true_quantile = make_city(n, seed=n)
    assert list(city) == ["y1", "y2", "y3", "y4", "y5", "geometry"]
    assert len(city) == n and city.crs == SIMULATED_CRS
    assert true_quantile(0.5).index.equals(city.index)
    assert city.is_valid.all() and (city.geom_type == "Polygon").all()
    assert shapely.coverage_is_valid(city.geometry.to_numpy())
    assert city.area.sum() == pytest.approx(shapely.box(*city.total_bounds).area)


@pytest.mark.parametrize("noise", ["normal", "skewed", "heavy", "bounded"])
def test_values_fall_below_the_true_quantile_at_its_rate(noise):
    city, true_quantile = make_city(1000, seed=1, years=60, noise=noise)
    values = city.filter(regex=r"^y\d").to_numpy()
    for p in (0.01, 0.1, 0.5, 0.9, 0.99):
        below = values <= true_quantile(p).to_numpy()[:, None]
        assert abs(below.mean() - p) < 4 * np.sqrt(p * (1 - p) / values.size)


@pytest.mark.parametrize("noise", ["normal", "skewed", "heavy", "bounded"])
def test_more_years_only_add_columns(noise):
    short, short_truth = make_city(60, seed=4, years=2, noise=noise)
    long, long_truth = make_city(60, seed=4, years=9, noise=noise)
    assert_geodataframe_equal(short, long[short.columns])
    assert short_truth(0.9).equals(long_truth(0.9))


def test_seeds_differ():
    assert not make_city(9, seed=1)[0].y1.equals(make_city(9, seed=2)[0].y1)


def test_surfaces_have_their_features():
    steps = {}
    for surface in ("smooth", "districts", "mixed"):
        city, true_quantile = make_city(2000, seed=1, surface=surface)
        steps[surface] = nearest_neighbour_steps(city, true_quantile(0.5))
        spread = true_quantile(0.9) - true_quantile(0.1)
        assert spread.max() > 2 * spread.min()
    assert steps["smooth"].min() > 0 and steps["smooth"].max() < 2.5
    assert (steps["districts"] == 0).mean() > 0.85 and steps["districts"].max() > 3
    assert steps["mixed"].min() > 0 and steps["mixed"].max() > 4


def test_local_difficulty_does_not_depend_on_size():
    small, large = (
        nearest_neighbour_steps(city, true_quantile(0.9)).mean()
        for city, true_quantile in (make_city(1500, seed=1), make_city(12_000, seed=1))
    )
    assert small == pytest.approx(large, rel=0.25)


@pytest.mark.parametrize(
    "argument, value",
    [
        ("n", 0),
        ("n", 2.5),
        ("n", 250_001),
        ("seed", -1),
        ("years", 0),
        ("noise", "gaussian"),
        ("surface", "flat"),
    ],
)
def test_a_bad_argument_is_named(argument, value):
    with pytest.raises(InputError, match=f"^{argument} must"):
        make_city(**{"n": 10, argument: value})


@pytest.mark.parametrize(
    ("noise", "variance"),
    [
        ("negative binomial", lambda m: m + m * m / 25),
        ("poisson", lambda m: m),
        ("proportional", lambda m: 2.5 * m),
    ],
)
def test_simulated_counts_follow_their_truth(noise, variance):
    frame, truth = make_counts(600, 3, years=200, noise=noise)
    counts, mean = frame.filter(regex=r"y\d"), truth.rate * frame.population
    assert (counts.mean(axis=1) / mean).mean() == pytest.approx(1, abs=0.01)
    assert (counts.var(axis=1) / variance(mean)).mean() == pytest.approx(1, abs=0.03)
    bad = truth.quantile(0.9)
    assert (
        counts.lt(bad, axis=0).mean(axis=None)
        < 0.9
        < counts.le(bad, axis=0).mean(axis=None)
    )
    assert 3 < truth.rate[truth.planted].mean() / truth.rate[~truth.planted].mean() < 6
    assert make_counts(600, 3, years=1, noise=noise)[0].y1.equals(frame.y1)
