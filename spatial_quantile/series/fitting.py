"""The function that fits a series, with its arguments and documentation."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from spatial_quantile.common.progress import Callback
from spatial_quantile.errors import noting_warnings
from spatial_quantile.series.result import SeriesFit


def fit_series(
    frame: pd.DataFrame,
    columns: Any,
    p: float | Iterable[float] = (0.5, 0.9),
    *,
    periods: Any = None,
    dayfirst: bool | None = None,
    season: float | None = None,
    family: str = "auto",
    per: Any = None,
    per_unit: float = 1,
    transform: str | None = None,
    withheld: tuple[int, int] | None = None,
    cumulative: bool | None = None,
    unlikely_zeros: str | None = None,
    covariates: Any = None,
    graph: Any = "knn",
    k: int = 5,
    snap: float | None = None,
    interval: float = 0.95,
    draws: int | None = None,
    cores: int | None = None,
    seed: int | None = None,
    progress_bar: bool = True,
    callback: Callback | None = None,
    client: Any = None,
    tile_size: int | None = None,
) -> SeriesFit:
    """Follow each area through time: its level, its changes, and what comes next.

    Parameters
    ----------
    frame : GeoDataFrame
        A row an area, polygons or points. It is not changed.
    columns : list of labels or glob
        Each column is one period, and there are 3 to 1,500. NaN means not observed.
    p : float or list of float
        The levels: 0.5 is a typical period, 0.9 a bad one.
    periods : list, optional
        One period for each column, such as 2020, ``"2020-01"`` or a date. By default
        they are read from names such as ``v_2020``, ``v_2020Q1``, ``v_2020-01`` and
        ``v_2020-W05``. The columns may be in any order, and periods may be missing.
    dayfirst : bool, optional
        Whether a column named 1/2/24 is in February, if no other name settles it.
    season : float, optional
        The periods in a cycle, or 1 for none. By default it is the calendar's (4, 12,
        52, or 7 for days) if the series covers two cycles.
    family : {"auto", "counts", "shares", "continuous"}
        Counts are numbers of events, with `per` as their exposure, and shares are so
        many out of `per`. The summary says which ``"auto"`` took the values for.
    withheld : pair of int, optional
        The least and the greatest count that the publisher withholds, as in ``(1, 9)``.
        It applies to the cells that a reader found marked, or else to all empty ones.
    cumulative : bool, optional
        Whether the values are running totals, whose rises are to be fitted. By default
        they are not, with a warning if they look so.
    unlikely_zeros : {"keep", "missing"}, optional
        What to do with counts of 0 that chance cannot explain, as where a district sent
        no figures. By default they are kept, with a warning.
    covariates : list of labels or glob, optional
        Columns that help to explain the values. Those whose names differ only in their
        period, such as ``"pm10_*"``, are one covariate that changes in time.
    draws : int, optional
        Independent draws of the whole map's paths: by default 1,000, and down to 200
        for a large series. The forecasts' estimates depend on neither this nor `seed`.
    progress_bar : bool
        Whether to show progress. Ctrl-C stops the fit, with no result.
    client : dask.distributed.Client, optional
        Draw the paths, or run the tiles, on a cluster. The result is the same.
    tile_size : int, optional
        Fit a map of more areas than this as overlapping tiles, and keep the draws in a
        temporary file. It is a close approximation that needs far less memory.

    Returns
    -------
    SeriesFit

    Raises
    ------
    InputError
        For input that cannot be used, before any slow work.

    See Also
    --------
    fit : Describes the other arguments, which are the same.

    Examples
    --------
    >>> from spatial_quantile.data_loaders import make_series
    >>> city, truth = make_series(300, seed=1)
    >>> series = city.sq.fit_series("cases_*", per="population", progress_bar=False)
    >>> series.periods[-1], series.family
    ('2024', 'counts')
    >>> "q90" in series.forecast()
    True
    """
    arguments = dict(locals())
    # This loads numba, which importing the package must not.
    from spatial_quantile.series.pipeline import plan_series

    with noting_warnings():
        return SeriesFit(plan_series(**arguments).run())
