"""Yearly crime counts for each chome of Tokyo's 23 wards."""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import geopandas as gpd

from spatial_quantile.common.arguments import whole_number
from spatial_quantile.common.options import option
from spatial_quantile.common.paths import user_path
from spatial_quantile.data_loaders.tokyo_boundaries import read_boundaries
from spatial_quantile.data_loaders.tokyo_names import census_name, standard_name
from spatial_quantile.data_loaders.tokyo_police import read_police
from spatial_quantile.data_loaders.tokyo_sources import download_sources, find_sources
from spatial_quantile.errors import InputError, counted, some, warn

FIRST_YEAR = 2017
TOKYO_CREDIT = (
    "Adapted from Tokyo Metropolitan Police Department (CC BY 4.0), "
    "e-Stat 2020 census and MLIT railway data"
)


def load_tokyo(
    years: int | Iterable[int] = range(2017, 2022),
    directory: str | os.PathLike[str] | None = None,
    *,
    offence: str = "violent",
) -> gpd.GeoDataFrame:
    """Recorded offences in each chome (a numbered part of a town) of Tokyo's wards.

    Joins the Metropolitan Police Department's yearly tables to the 2020 census
    boundaries from e-Stat. Credit both when you publish: see ``TOKYO_CREDIT``.

    Parameters
    ----------
    years : int or iterable of int
        From 2017 on. The default is the paper's five.
    directory : path, optional
        A folder that holds, at any depth, the police's ``H29.csv``, ``R2.csv``, ...
        and e-Stat's ``r2ka13.shp`` or its files for single wards, zipped or not.
        Without it, the files are downloaded once and cached.
    offence : str
        "violent", "total", "serious", "robbery", "assault", "injury", "burglary",
        "theft", "car_theft", "bicycle_theft", "pickpocketing", "shoplifting",
        "fraud", or the name of any column in the police's tables.

    Returns
    -------
    GeoDataFrame
        In EPSG:4326, with ``KEY_CODE``, ``ward``, ``name``, ``area_km2``, ``pop2020``
        and a column ``<offence>_<year>`` for each year.

    Warns
    -----
    SpatialQuantileWarning
        Once, about offences whose place is unknown or has no polygon.

    Examples
    --------
    With the publishers' files saved in the folder ``tokyo_files``:

    >>> from spatial_quantile.data_loaders import load_tokyo
    >>> chome = load_tokyo([2020, 2021], "tokyo_files")
    >>> chome.loc[chome["violent_2021"].idxmax(), "name"]
    '歌舞伎町一丁目'
    """
    years = _check_years(years)
    if not isinstance(offence, str) or not offence.strip():
        raise InputError(
            f"{option('offence')} must be a name such as 'violent', not {offence!r}."
        )
    if directory is None:
        sources = download_sources(years)
    elif isinstance(directory, str | os.PathLike):
        sources = find_sources(years, user_path(directory))
    else:
        raise InputError(
            f"{option('directory')} must be a folder's path, not {directory!r}."
        )

    chome = read_boundaries(sources.boundaries)
    names = [standard_name(name) for name in chome["ward"] + chome["name"]]
    wards = list(chome["ward"].unique())
    unplaced = {}
    for year in years:
        counts = _read_copies(sources.police[year], offence, wards)
        placed, unplaced[year] = _place(counts, set(names))
        column = [placed[name] for name in names]
        chome.insert(len(chome.columns) - 1, f"{offence}_{year}", column)
    _report(unplaced)
    return chome


def _check_years(years: object) -> list[int]:
    given = (
        years if isinstance(years, Iterable) and not isinstance(years, str) else [years]
    )
    checked = {
        whole_number(f"Each of {option('years')}", year, FIRST_YEAR) for year in given
    }
    if not checked:
        raise InputError(
            f"{option('years')} is empty. Give at least one, such as 2021."
        )
    return sorted(checked)


def _read_copies(
    paths: Sequence[Path], offence: str, wards: Collection[str]
) -> Counter[str]:
    counts = read_police(paths[0], offence, wards)
    for path in paths[1:]:
        if read_police(path, offence, wards) != counts:
            raise InputError(
                f"{paths[0]} and {path} give different counts for one year. Remove "
                f"one, or give {option('directory')} a folder that holds only the "
                "other."
            )
    return counts


def _place(counts: Counter[str], known: set[str]) -> tuple[Counter[str], Counter[str]]:
    """Split counts into those by census name and, by police name, the rest."""
    placed: Counter[str] = Counter()
    unplaced: Counter[str] = Counter()
    for place, count in counts.items():
        if name := census_name(place, known):
            placed[name] += count
        elif count:
            unplaced[place] = count
    return placed, unplaced


def _report(unplaced: dict[int, Counter[str]]) -> None:
    overall: Counter[str] = sum(unplaced.values(), Counter())
    if not overall:
        return
    yearly = ", ".join(f"{c.total():,} in {year}" for year, c in unplaced.items() if c)
    warn(
        f"Left out {counted(overall.total(), 'offence')} that could not be placed in a "
        f"chome ({yearly}). The place is unknown (以下不詳) or has no polygon: "
        f"{some(place for place, _ in overall.most_common())}."
    )
