"""Simulated counts for several groups, whose maps are as alike as is asked."""

from collections.abc import Hashable, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from spatial_quantile.common.arguments import finite_number, whole_number
from spatial_quantile.data_loaders.city.blocks import scatter_sites
from spatial_quantile.data_loaders.city.counts import (
    PEAK_RISK,
    SHAPE,
    SURFACES,
    draw_population,
    plant_peaks,
)
from spatial_quantile.data_loaders.city.repeats import check_city_size, city_frame
from spatial_quantile.data_loaders.city.surface import smooth_field
from spatial_quantile.errors import InputError

AGES = ("0-24", "25-44", "45-54", "55-64", "65-74", "75+")
# The first group's rate and the last's, for one person; and how much an area's mix of
# groups, and a group's own map, vary.
RATES, MIX, OWN_WAVES, OWN_AREAS = (0.001, 0.02), 0.25, 0.12, 0.05
FIRST_YEAR = 2020


def make_groups(
    n: int,
    seed: int | None = None,
    *,
    groups: Sequence[Hashable] = AGES,
    years: int = 3,
    alike: float = 1.0,
) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Simulate yearly cases for groups of people, on a map like `make_counts`' own.

    The rate rises twentyfold from the first group to the last.

    Parameters
    ----------
    n : int
        The number of areas, from 1 to 250,000.
    seed : int, optional
    groups : list of names
    years : int
        The number of counts for each area and group, from 2020 on.
    alike : float
        With 1 all groups share one map of risk, and differ from it a little. With 0
        each has a map and peaks of its own.

    Returns
    -------
    frame : GeoDataFrame
        With ``people_<group>`` and ``cases_<group>_<year>``.
    rates : DataFrame
        Each area's true rate for one person, with a column for each group.

    Examples
    --------
    >>> from spatial_quantile.data_loaders import make_groups
    >>> city, rates = make_groups(100, seed=1, groups=["f", "m"], years=1)
    >>> list(city.columns)
    ['people_f', 'cases_f_2020', 'people_m', 'cases_m_2020', 'geometry']
    """
    n, years = check_city_size(n), whole_number("years", years, 1)
    if not 0 <= finite_number("alike", alike) <= 1:
        raise InputError(f"alike must be from 0 to 1, not {alike!r}.")
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
    sites = scatter_sites(n, rng)

    def field(waves: float, own: float) -> np.ndarray:
        return waves * smooth_field(sites, rng) + own * rng.standard_normal(n)

    def risk() -> np.ndarray:
        return field(*SURFACES["smooth"][::2]) + np.log(PEAK_RISK) * plant_peaks(
            sites, rng
        )

    mix = np.exp([field(MIX, MIX) for _ in groups])
    people = np.ceil(draw_population(sites, rng) * mix / mix.sum(axis=0)).astype(int)
    shared, columns, rates = risk(), {}, {}
    levels = np.geomspace(*RATES, len(groups))
    for name, size, level in zip(groups, people, levels, strict=True):
        common = shared + field(OWN_WAVES, OWN_AREAS)
        rates[name] = level * np.exp(alike * common + (1 - alike) * risk())
        columns[f"people_{name}"] = size
        for year in range(FIRST_YEAR, FIRST_YEAR + years):
            chance = SHAPE / (SHAPE + rates[name] * size)
            columns[f"cases_{name}_{year}"] = rng.negative_binomial(SHAPE, chance)
    return city_frame(columns, sites), pd.DataFrame(rates)
