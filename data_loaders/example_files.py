"""Simulated files in the forms that agencies publish, for the tutorials."""

import csv
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from spatial_quantile.common.paths import user_path
from spatial_quantile.common.staging import staged
from spatial_quantile.data_loaders.city import make_series
from spatial_quantile.data_loaders.city.surface import district_field
from spatial_quantile.errors import InputError
from spatial_quantile.output.destination import check_destination
from spatial_quantile.output.formats.geopackage import DATASET_OPTIONS

N_TRACTS, N_YEARS, SEED = 576, 8, 1
CENSUS_YEARS = (2013, 2018, 2023)


def write_example_files(
    folder: str | os.PathLike[str] = ".", *, overwrite: bool = False
) -> list[Path]:
    """Write the files of a made-up city, which the tutorials use.

    ``tracts.gpkg`` has the boundaries and populations. ``incidents.csv`` has a row for
    each crime, and ``burglaries.csv`` a column for each year. ``admissions.csv`` has
    cases and expected cases by tract and year, and ``deaths.csv`` has deaths by age,
    with the small counts withheld. ``census/`` has three surveys of rents, laid out as
    the US Census Bureau's downloads are. ``later/`` has three more months of
    burglaries, and ``districts.gpkg`` has nine districts.

    Parameters
    ----------
    folder : path
        It is made if it does not exist.
    overwrite : bool
        Whether to replace files of the same names.

    Returns
    -------
    list of Path

    Examples
    --------
    >>> from spatial_quantile.data_loaders import write_example_files
    >>> [path.name for path in write_example_files("city")][:2]
    ['tracts.gpkg', 'incidents.csv']
    """
    folder = user_path(folder)
    try:
        for name in "census", "later":
            (folder / name).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {folder / name} cannot be made: {error.strerror}. Choose "
            "another."
        ) from None
    writers = {
        check_destination(folder / name, overwrite): write
        for name, write in _writers().items()
    }
    for path, write in writers.items():
        with staged(path, path.suffix) as draft:
            write(draft)
    return list(writers)


def _writers() -> dict[str, Callable[[Path], object]]:
    rng = np.random.default_rng(SEED)
    city, truth = make_series(N_TRACTS, SEED, periods=N_YEARS, cases=8)
    # No state has the code 99.
    codes = pd.Series([f"99001{100 * (row + 1):06}" for row in city.index])
    tracts = gpd.GeoDataFrame(
        {
            "GEOID": codes,
            "name": [f"Tract {row + 1}" for row in city.index],
            "population": city["population"],
        },
        geometry=city.geometry,
    )
    counts = city.filter(like="cases_").rename(columns=lambda name: int(name[-4:]))
    burglaries = counts.add_prefix("burglaries_").set_index(codes.rename("GEOID"))
    sites = city.centroid.get_coordinates().to_numpy()
    sites = (sites - sites.min(axis=0)) / np.sqrt(city.area.mean())
    burden = 25 * np.exp(0.06 * district_field(sites, rng))
    burden[_round_a_spot(sites, 0.7, 40)] += 10
    writers: dict[str, Callable[[Path], object]] = {
        "tracts.gpkg": partial(tracts.to_file, layer="tracts", **DATASET_OPTIONS),
        "incidents.csv": _csv_writer(_incidents(tracts, counts, rng)),
        "burglaries.csv": _csv_writer(burglaries.reset_index()),
        "admissions.csv": _csv_writer(_admissions(tracts, sites, rng)),
    }
    for year in CENSUS_YEARS:
        rents = _rents(tracts, burden, rng)
        writers[f"census/rent_{year}.csv"] = _csv_writer(rents, csv.QUOTE_ALL)
    writers["deaths.csv"] = _csv_writer(_deaths(tracts, sites, rng))
    means = truth.level.iloc[:, -1].to_numpy() * tracts["population"].to_numpy() / 12
    for name, table in _later_months(tracts, means, sites, rng).items():
        writers[f"later/{name}.csv"] = _csv_writer(table)
    districts = (
        tracts[["geometry"]].dissolve(_compass_names(sites)).reset_index(names="name")
    )
    writers["districts.gpkg"] = partial(
        districts.to_file, layer="districts", **DATASET_OPTIONS
    )
    return writers


def _csv_writer(
    table: pd.DataFrame, quoting: int = csv.QUOTE_MINIMAL
) -> Callable[[Path], object]:
    return lambda path: table.to_csv(path, index=False, quoting=quoting)


def _incidents(
    tracts: gpd.GeoDataFrame, burglaries: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """The burglaries one by one, among some other offences."""
    others = rng.poisson(np.outer(tracts["population"] / 1500, np.ones(N_YEARS)))
    counts = np.stack([burglaries, others], axis=2)
    tract, year, kind = np.indices(counts.shape).reshape(3, -1).repeat(counts.flat, 1)
    starts = pd.to_datetime(burglaries.columns.to_numpy()[year].astype(str))
    minutes = pd.to_timedelta(rng.integers(365 * 24 * 60, size=len(year)), "min")
    offences = np.array(["Burglary", "Vandalism"])[kind]
    return _placed(tracts, tract, starts + minutes, offences, rng)


def _later_months(
    tracts: gpd.GeoDataFrame,
    means: np.ndarray,
    sites: np.ndarray,
    rng: np.random.Generator,
) -> dict[str, pd.DataFrame]:
    """Eight tracts flare up in February, and some of its reports come with March's."""
    tables = {}
    for month, rise in zip(
        pd.period_range("2025-01", "2025-03", freq="M"), (0, 4, 0), strict=True
    ):
        own = means.copy()
        own[_round_a_spot(sites, 0.6, 8)] += rise
        tract = np.arange(len(tracts)).repeat(rng.poisson(own))
        days = pd.to_timedelta(rng.uniform(0, month.days_in_month, len(tract)), "D")
        tables[str(month)] = _placed(
            tracts, tract, month.start_time + days, "Burglary", rng
        )
    tables["2025-03"] = pd.concat([tables["2025-02"][-3:], tables["2025-03"]])
    tables["2025-02"] = tables["2025-02"][:-3]
    return tables


def _compass_names(sites: np.ndarray) -> np.ndarray:
    names = [
        ["South-west", "West", "North-west"],
        ["South", "Centre", "North"],
        ["South-east", "East", "North-east"],
    ]
    x, y = (2.999 * sites / sites.max(axis=0)).astype(int).T
    return np.array(names)[x, y]


def _placed(
    tracts: gpd.GeoDataFrame,
    tract: np.ndarray,
    times: pd.DatetimeIndex,
    offences: np.ndarray | str,
    rng: np.random.Generator,
) -> pd.DataFrame:
    # A tract is convex, so it holds every point between its centre and its border.
    shapes = tracts.geometry.iloc[tract]
    border = shapes.exterior.interpolate(rng.random(len(tract)), normalized=True)
    centre, border = (
        one.get_coordinates().to_numpy() for one in (shapes.centroid, border)
    )
    reach = 0.98 * np.sqrt(rng.random((len(tract), 1)))
    points = gpd.points_from_xy(*(centre + reach * (border - centre)).T, crs=tracts.crs)
    points = points.to_crs(4326)
    table = pd.DataFrame(
        {
            "date": times.strftime("%Y-%m-%d %H:%M"),
            "offence": offences,
            "longitude": points.x.round(6),
            "latitude": points.y.round(6),
        }
    )
    return table.sort_values("date", kind="stable")


def _round_a_spot(sites: np.ndarray, place: float, count: int) -> np.ndarray:
    """The tracts nearest to a spot that lies this far up the map's diagonal."""
    distance = np.hypot(*(sites - np.quantile(sites, place, axis=0)).T)
    return np.argsort(distance)[:count]


def _admissions(
    tracts: gpd.GeoDataFrame, sites: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """A long table. The risk is trebled in six tracts round one spot."""
    risk = np.exp(0.2 * district_field(sites, rng))
    risk[_round_a_spot(sites, 0.35, 6)] *= 3
    risk /= np.average(risk, weights=tracts["population"])
    expected = tracts["population"] * rng.uniform(0.001, 0.002, len(tracts))
    return pd.concat(
        pd.DataFrame(
            {
                "GEOID": tracts["GEOID"],
                "year": year,
                "cases": rng.poisson(risk * expected),
                "expected": expected.round(2),
            }
        )
        for year in range(2020, 2025)
    )


def _deaths(
    tracts: gpd.GeoDataFrame, sites: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """The old live in one corner. Twelve tracts elsewhere have twice the risk."""
    risk, old = np.exp(0.1 * district_field(sites, rng)), np.full(len(tracts), 0.12)
    risk[_round_a_spot(sites, 0.25, 12)] *= 2
    old[_round_a_spot(sites, 0.8, 60)] = 0.4
    ages = {"0-44": (0.7 - old, 0.002), "45-64": (0.3, 0.01), "65+": (old, 0.08)}
    parts = []
    for age, (share, rate) in ages.items():
        people = (share * tracts["population"]).round().astype(int)
        deaths = pd.Series(rng.poisson(risk * rate * people))
        shown = deaths.astype(str).mask(deaths.between(1, 9), "Suppressed")
        parts.append(tracts[["GEOID"]].assign(age=age, deaths=shown, people=people))
    return pd.concat(parts).sort_index(kind="stable")


def _rents(
    tracts: gpd.GeoDataFrame, burden: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """One survey, with a row of labels, prefixed codes and marks among the numbers."""
    error = 150 / np.sqrt(tracts["population"])
    share = (burden + error * rng.standard_normal(len(tracts))).clip(10)
    text = share.map("{:.1f}".format).where(share < 50, "50.0+")
    is_unknown = rng.random(len(tracts)) < 0.01
    rows = {
        "GEO_ID": "1400000US" + tracts["GEOID"],
        "NAME": "Census " + tracts["name"] + "; Example County",
        "B25071_001E": text.mask(is_unknown, "-"),
        "B25071_001M": (1.645 * error).map("{:.1f}".format).mask(is_unknown, "**"),
    }
    subject = "Median rent as a percentage of income"
    labels = ["Geography", "Geographic Area Name"]
    labels += [f"Estimate!!{subject}", f"Margin of Error!!{subject}"]
    return pd.concat([pd.DataFrame([labels], columns=list(rows)), pd.DataFrame(rows)])
