"""Simulated counts of cases in a city of very unequal populations."""

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from spatial_quantile.common.arguments import (
    finite_number,
    one_of,
    probability,
    whole_number,
)
from spatial_quantile.data_loaders.city.blocks import scatter_sites
from spatial_quantile.data_loaders.city.repeats import check_city_size, city_frame
from spatial_quantile.data_loaders.city.surface import district_field, smooth_field
from spatial_quantile.errors import InputError

# The standard deviations, in the log rate, of waves, districts and single areas.
SURFACES = {
    "smooth": (0.3, 0.0, 0.12),
    "districts": (0.0, 0.3, 0.08),
    "rough": (0.2, 0.0, 0.3),
}
NOISES = ("negative binomial", "poisson", "proportional")
SHAPE, VARIANCE_OVER_MEAN = 25.0, 2.5
MEDIAN_POPULATION, POPULATION_SPREAD, POPULATION_RANGE = 2500, 1.5, (20, 100_000)
PEAK_RISK = 4.5
AREAS_PER_BLOCK, BLOCK_SIZE, AREAS_PER_LONE_PEAK = 290, 6, 72


@dataclass(frozen=True)
class TrueCounts:
    """Each area's `rate` for one person, and whether it was `planted` as a peak."""

    rate: pd.Series
    planted: pd.Series
    _law: Any

    def quantile(self, p: float) -> pd.Series:
        """The true quantile of a year's count."""
        return pd.Series(self._law.ppf(probability("p", p)))


def make_counts(
    n: int,
    seed: int | None = None,
    *,
    years: int = 5,
    rate: float = 0.005,
    surface: str = "smooth",
    noise: str = "negative binomial",
) -> tuple[gpd.GeoDataFrame, TrueCounts]:
    """Simulate yearly cases in n polygons that hold from 20 to 100,000 people.

    About 3.5% of the areas, in blocks of six or alone, have 4.5 times the risk.

    Parameters
    ----------
    n : int
        The number of areas, from 1 to 250,000.
    seed : int, optional
        One seed gives the same map, truth and early years whatever ``years`` is.
    years : int
        The number of counts in each area.
    rate : float
        A typical area's cases a year for one person.
    surface : {"smooth", "districts", "rough"}
        The risk varies in waves, by district, or mostly from one area to the next.
    noise : {"negative binomial", "poisson", "proportional"}
        A count of mean m has the variance m + m²/25, m, or 2.5 m.

    Returns
    -------
    frame : GeoDataFrame
        With ``population`` and the counts ``y1``, ``y2``, ...
    truth : TrueCounts
        Has each area's ``rate``, ``planted`` and ``quantile(p)``.

    Examples
    --------
    >>> from spatial_quantile.data_loaders import make_counts
    >>> city, truth = make_counts(576, seed=1, years=2)
    >>> list(city.columns)
    ['population', 'y1', 'y2', 'geometry']
    """
    n, years = check_city_size(n), whole_number("years", years, 1)
    if finite_number("rate", rate) <= 0:
        raise InputError(f"rate must be above 0, not {rate!r}.")
    waves, districts, own = SURFACES[one_of("surface", surface, list(SURFACES))]
    one_of("noise", noise, NOISES)
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))

    sites = scatter_sites(n, rng)
    population = draw_population(sites, rng)
    log_risk = waves * smooth_field(sites, rng) + districts * district_field(sites, rng)
    planted = plant_peaks(sites, rng)
    rates = rate * np.exp(log_risk + own * rng.standard_normal(n)) * PEAK_RISK**planted

    law = _count_law(noise, rates * population)
    counts = {
        f"y{year + 1}": law.rvs(size=n, random_state=rng) for year in range(years)
    }
    frame = city_frame({"population": population, **counts}, sites)
    return frame, TrueCounts(pd.Series(rates), pd.Series(planted), law)


def draw_population(sites: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    # Towns cluster, so part of an area's size is regional.
    size = 0.5 * smooth_field(sites, rng) + np.sqrt(0.75) * rng.standard_normal(
        len(sites)
    )
    population = MEDIAN_POPULATION * np.exp(POPULATION_SPREAD * size)
    return population.clip(*POPULATION_RANGE).round().astype(int)


def plant_peaks(sites: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    n = len(sites)
    planted = np.zeros(n, dtype=bool)
    seats = rng.choice(sites, round(n / AREAS_PER_BLOCK), replace=False)
    planted[KDTree(sites).query(seats, BLOCK_SIZE)[1]] = True
    planted[rng.choice(n, round(n / AREAS_PER_LONE_PEAK), replace=False)] = True
    return planted


def _count_law(noise: str, mean: np.ndarray) -> Any:
    # Imported here because scipy.stats is slow to load.
    from scipy import stats

    if noise == "poisson":
        return stats.poisson(mean)
    shape = mean / (VARIANCE_OVER_MEAN - 1) if noise == "proportional" else SHAPE
    return stats.nbinom(shape, shape / (shape + mean))
