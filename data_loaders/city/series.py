"""A simulated city through time, with hotspots that last, emerge and fade."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from spatial_quantile.common.arguments import finite_number, one_of, whole_number
from spatial_quantile.data_loaders.city.blocks import scatter_sites
from spatial_quantile.data_loaders.city.repeats import check_city_size, city_frame
from spatial_quantile.data_loaders.city.surface import smooth_field
from spatial_quantile.errors import InputError

PERIODS_A_YEAR = {"year": 1, "month": 12}
LAST_YEAR = 2024
# Standard deviations in the log rate: of waves over the map, and of single areas.
WAVES, OWN = 0.2, 0.1
MEDIAN_POPULATION, POPULATION_SPREAD = 3000, 0.7
GROWTH_A_YEAR, SEASON_HEIGHT = 0.05, 0.4
COUNT_SHAPE, PRICE_NOISE, TYPICAL_PRICE = 25.0, 0.2, 200_000
PLANTED = ("persistent", "emerging", "fading")
PEAK_RISK, CHANGE_SHARE = 5.0, 0.3
AREAS_PER_BLOCK, BLOCK_SIZE, AREAS_PER_LONE_PEAK = 576, 4, 192


@dataclass(frozen=True)
class TrueSeries:
    """What was simulated.

    `level` is areas by periods: the rate for one person, or the median price. `change`
    is each area's ratio from the first period to the last, net of the map's, and
    `pattern` says which areas were planted as hotspots.
    """

    level: pd.DataFrame
    change: pd.Series
    pattern: pd.Series


def make_series(
    n: int,
    seed: int | None = None,
    *,
    periods: int = 10,
    freq: str = "year",
    family: str = "counts",
    cases: float = 15.0,
    drift: float = 0.0,
) -> tuple[gpd.GeoDataFrame, TrueSeries]:
    """Simulate n polygons on a map that grows by 5% a year.

    About 3.6% of the areas, in blocks of four or alone, are five times as high as they
    would be. A third of those are so throughout. The others rise to it, or fall from
    it, over three tenths of the periods.

    Parameters
    ----------
    n : int
        The number of areas, from 1 to 250,000.
    seed : int, optional
    periods : int
        How many there are. The last is 2024, or its December.
    freq : {"year", "month"}
        Months have a season, which peaks in December or near it, by region.
    family : {"counts", "continuous"}
        Negative binomial ``cases_*`` beside a ``population``, or lognormal ``price_*``.
    cases : float
        A typical area's count in the first period.
    drift : float
        How far every area wanders over the whole series, as a standard deviation of
        its logarithm. Half of the variance is regional.

    Returns
    -------
    frame : GeoDataFrame
    truth : TrueSeries
        Has ``level``, ``change`` and ``pattern``.

    Examples
    --------
    >>> from spatial_quantile.data_loaders import make_series
    >>> city, truth = make_series(576, seed=1, periods=3)
    >>> list(city.columns)
    ['population', 'cases_2022', 'cases_2023', 'cases_2024', 'geometry']
    """
    n, periods = check_city_size(n), whole_number("periods", periods, 2)
    a_year = PERIODS_A_YEAR[one_of("freq", freq, list(PERIODS_A_YEAR))]
    is_counts = one_of("family", family, ("counts", "continuous")) == "counts"
    if finite_number("cases", cases) <= 0 or finite_number("drift", drift) < 0:
        raise InputError("cases must be above 0, and drift must not be negative.")
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))

    sites, time = scatter_sites(n, rng), np.arange(periods)
    pattern, height = _plant(sites, periods, rng)
    own = np.log(PEAK_RISK) * height + drift * _wander(sites, periods, rng)
    base = WAVES * smooth_field(sites, rng) + OWN * rng.standard_normal(n)
    log_level = base[:, np.newaxis] + own + GROWTH_A_YEAR * time / a_year
    if a_year > 1:
        phase = time - time[-1] + 0.5 * smooth_field(sites, rng)[:, np.newaxis]
        log_level += SEASON_HEIGHT * np.cos(2 * np.pi * phase / a_year)

    if is_counts:
        sizes = np.exp(POPULATION_SPREAD * rng.standard_normal(n))
        columns = {"population": np.ceil(MEDIAN_POPULATION * sizes).astype(int)}
        level = cases / MEDIAN_POPULATION * np.exp(log_level)
        mean = level * columns["population"][:, np.newaxis]
        values = rng.negative_binomial(COUNT_SHAPE, COUNT_SHAPE / (COUNT_SHAPE + mean))
    else:
        columns, level = {}, TYPICAL_PRICE * np.exp(log_level)
        values = (
            level * np.exp(PRICE_NOISE * rng.standard_normal(level.shape))
        ).round()
    names = _names(periods, a_year)
    stem = "cases" if is_counts else "price"
    columns |= {f"{stem}_{name}": values[:, t] for t, name in enumerate(names)}
    change = pd.Series(np.exp(own[:, -1] - own[:, 0]))
    truth = TrueSeries(pd.DataFrame(level, columns=names), change, pd.Series(pattern))
    return city_frame(columns, sites), truth


def _names(periods: int, a_year: int) -> list[str]:
    numbers = np.arange(-periods, 0) + (LAST_YEAR + 1) * a_year
    if a_year == 1:
        return [str(year) for year in numbers]
    return [f"{number // a_year}-{number % a_year + 1:02}" for number in numbers]


def _plant(
    sites: np.ndarray, periods: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each area's pattern, and how much of the peak it has in each period."""
    n, tree = len(sites), KDTree(sites)
    pattern, height = np.full(n, "none", dtype=object), np.zeros((n, periods))
    length = max(round(CHANGE_SHARE * periods), 1)
    # Short series must have room for the change, and longer ones to see both ends.
    margin = min(periods // 5, (periods - 1 - length) // 2)
    for kind in PLANTED:
        seats = rng.choice(sites, round(n / AREAS_PER_BLOCK), replace=False)
        lone = rng.choice(n, (round(n / AREAS_PER_LONE_PEAK), 1), replace=False)
        for rows in (*tree.query(seats, BLOCK_SIZE)[1], *lone):
            start = rng.integers(margin, periods - length - margin)
            risen = ((np.arange(periods) - start) / length).clip(0, 1)
            pattern[rows] = kind
            height[rows] = {"emerging": risen, "fading": 1 - risen}.get(kind, 1)
    return pattern, height


def _wander(sites: np.ndarray, periods: int, rng: np.random.Generator) -> np.ndarray:
    """Random walks whose last values have a variance of about 1."""
    fields = np.column_stack([smooth_field(sites, rng) for _ in range(4)])
    regional = fields @ rng.standard_normal((4, periods)) / 2
    moves = (regional + rng.standard_normal(regional.shape)) / np.sqrt(2 * periods)
    return np.cumsum(moves, axis=1)
