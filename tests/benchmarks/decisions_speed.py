"""Clusters, effects, districts and the briefing, each beside the series' own fit.

Run from the checkout: ``python -m tests.benchmarks.decisions_speed``.
"""

import warnings

import geopandas as gpd

from tests.benchmarks.common import DATA, chicago_grid, timed

QUIET = {"seed": 1, "progress_bar": False}


def measure(name, frame, columns, district):
    *past, new = columns
    fit, series = timed(frame.sq.fit_series, past, **QUIET)
    forecast, treated = series.forecast(), frame[past[-24:-12]].sum(axis=1).nlargest(40)
    print(f"{name}: the fit takes {fit:.1f} s. As ratios to that:")
    for call, function, *arguments in [
        ("clusters", series.clusters, new),
        ("clusters again", series.clusters, new),
        ("effect", series.effect, [*treated.index], past[-12]),
        ("dissolve", forecast.dissolve, district),
    ]:
        print(f"  {call}: {timed(function, *arguments)[0] / fit:.2f}", flush=True)


def main():
    warnings.simplefilter("ignore")
    tracts = gpd.read_file(DATA / "panels/chicago.gpkg")
    months = [*tracts.filter(like="assaults_")]
    measure("To compile", tracts[:100], months[:30], "commarea")
    measure("Chicago's tracts", tracts, months, "commarea")
    cells = chicago_grid(250, range(2016, 2020))
    measure("Hexagons", cells, [*cells.filter(like="count_")][:37], "district")


if __name__ == "__main__":
    main()
