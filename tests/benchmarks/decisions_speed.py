"""Clusters, effects, districts and the briefing, each beside the series' own fit.

Run from the checkout: ``python -m tests.benchmarks.decisions_speed``.
"""

import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd

from tests.benchmarks.common import DATA, chicago_grid, timed

QUIET = {"seed": 1, "progress_bar": False}


def measure(name, frame, columns, district, page):
    *past, new = columns
    fit, series = timed(frame.sq.fit_series, past, **QUIET)
    forecast, treated = series.forecast(), frame[past[-24:-12]].sum(axis=1).nlargest(40)
    print(f"{name}: the fit takes {fit:.1f} s. As ratios to that:")
    for call, function, *arguments in [
        ("briefing", partial(series.report, districts=district, overwrite=True), page),
        ("clusters", series.clusters, new),
        ("clusters again", series.clusters, new),
        ("effect", series.effect, [*treated.index], past[-12]),
        ("dissolve", forecast.dissolve, district),
    ]:
        print(f"  {call}: {timed(function, *arguments)[0] / fit:.2f}", flush=True)
    print(f"  The briefing takes {page.stat().st_size / 1e6:.1f} MB.")


def main(page):
    warnings.simplefilter("ignore")
    tracts = gpd.read_file(DATA / "panels/chicago.gpkg")
    months = [*tracts.filter(like="assaults_")]
    measure("To compile", tracts[:100], months[:30], "commarea", page)
    measure("Chicago's tracts", tracts, months, "commarea", page)
    cells = chicago_grid(250, range(2016, 2020))
    measure("Hexagons", cells, [*cells.filter(like="count_")][:37], "district", page)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        main(Path(folder, "briefing.html"))
