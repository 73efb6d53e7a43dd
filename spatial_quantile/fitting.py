"""The functions that fit, with their arguments and documentation."""

from collections.abc import Hashable, Iterable
from typing import Any

import geopandas as gpd
import pandas as pd

from spatial_quantile.common.progress import Callback
from spatial_quantile.errors import noting_warnings
from spatial_quantile.result import QuantileFit


def fit(
    frame: pd.DataFrame,
    columns: Any,
    p: float | Iterable[float] = (0.5, 0.9),
    *,
    per: Any = None,
    per_unit: float = 1,
    transform: str | None = None,
    withheld: tuple[int, int] | None = None,
    cumulative: bool | None = None,
    unlikely_zeros: str | None = None,
    graph: Any = "knn",
    k: int = 5,
    snap: float | None = None,
    model: str = "horseshoe",
    order: int = 1,
    covariates: Any = None,
    interval: float = 0.95,
    calibrate: bool = True,
    draws: int | None = None,
    tune: int | None = None,
    thin: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    seed: int | None = None,
    progress_bar: bool = True,
    callback: Callback | None = None,
    backend: str = "auto",
    client: Any = None,
    tile_size: int | None = None,
) -> QuantileFit:
    """Estimate each area's quantiles from a few repeated values.

    Parameters
    ----------
    frame : GeoDataFrame
        A row an area, polygons or points. A plain DataFrame needs a `graph`. It is not
        changed.
    columns : label, list of labels or glob
        Each column is one repeat, such as a year. NaN means not observed.
    p : float or list of float
        The levels, each strictly between 0 and 1: 0.5 is a typical year, 0.9 a bad one.
    per : "km2", "km", label or list of labels, optional
        Divide first: by true area, by a column, or by one column for each of `columns`.
    per_unit : float
        Results are per this many of `per`, as in ``per_unit=100_000``.
    transform : {"log1p", "log", "sqrt"}, optional
        Applied after `per`. Results come back in the units before it.
    withheld : pair of int, optional
        The least and the greatest count that the publisher withholds, as in ``(1, 9)``.
        It applies to the cells that a reader found marked, or else to all empty ones.
    cumulative : bool, optional
        Whether the values are running totals, whose rises are to be fitted. By default
        they are not, with a warning if they look so.
    unlikely_zeros : {"keep", "missing"}, optional
        What to do with counts of 0 that chance cannot explain, as where a district sent
        no figures. By default they are kept, with a warning.
    graph : {"knn", "queen", "rook"}, libpysal Graph or W, or a .gal or .gwt file
        Which areas are neighbours. A graph is aligned by label, and is unweighted.
    k : int
        The number of neighbours for ``graph="knn"``.
    snap : float, optional
        For queen and rook, the widest gap that still counts as touching, in metres. By
        default only hairline gaps do.
    model : str
        ``"counts"`` is for whole numbers of events, with `per` as the exposure, and
        adds each area's ``rate``. ``"shares"`` does so for so many out of `per`.
        ``"auto"`` blends several models by held-out loss,
        and is the most accurate for other values. ``"horseshoe"``, ``"half-cauchy"``
        and ``"laplace"`` are the paper's trend filters, and ``"sar"``, ``"gp"`` (up to
        1,500 areas) and ``"additive"`` its rivals.
    order : {0, 1, 2, 3}
        For trend filters: 0 gives flat patches, 1 linear trends, 2 and 3 smoother ones.
    covariates : label, list of labels or glob, optional
        Columns that enter linearly, on the fitted scale or the log rate of counts.
    interval : float
        The probability of the intervals.
    calibrate : bool
        Whether to widen the draws so that intervals cover. False gives the raw
        posterior, which is too narrow at levels far from 0.5.
    draws, tune, thin, chains : int
        Each chain makes `tune` warm-up sweeps, then keeps `draws`, one in every `thin`.
        If none of the first three is given, the run goes on until its Monte Carlo error
        is small, up to a limit. The summary shows what was used.
    cores : int, optional
        Threads to use, by default up to four. The result does not depend on it.
    seed : int, optional
        One seed gives one result on one machine.
    progress_bar : bool
        Whether to show progress. Either way, Ctrl-C keeps the draws made so far.
    callback : callable, optional
        Called from the calling thread with the share of the work done, which never
        falls and ends at 1. Raising KeyboardInterrupt in it acts as Ctrl-C.
    backend : {"auto", "numba", "cholmod"}
        The sparse factoriser. ``"cholmod"`` needs the extra of that name, and
        ``"auto"`` picks it, if installed, for the largest maps.
    client : dask.distributed.Client, optional
        Run chains, levels, folds and tiles on a cluster. The result is the same.
    tile_size : int, optional
        Fit a map of more areas than this as overlapping tiles, an approximation whose
        time grows only in step with the map.

    Returns
    -------
    QuantileFit

    Raises
    ------
    InputError
        For input that cannot be used, before any sampling.

    Notes
    -----
    The method is the Bayesian quantile trend filter of Onizuka, Hashimoto and Sugasawa
    (arXiv:2202.09534).

    Examples
    --------
    >>> from spatial_quantile.data_loaders import load_st_louis
    >>> counties = load_st_louis()
    >>> result = counties.sq.fit(
    ...     "HC*", model="counts", per="PO[78]*", progress_bar=False
    ... )
    >>> counties.loc[result["rate"].idxmax(), "NAME"]
    'St. Louis City'
    """
    return _run(**locals())


def fit_points(
    frame: gpd.GeoDataFrame,
    points: gpd.GeoDataFrame,
    value: Hashable,
    p: float | Iterable[float] = (0.5, 0.9),
    *,
    per: Any = None,
    per_unit: float = 1,
    transform: str | None = None,
    graph: Any = "knn",
    k: int = 5,
    snap: float | None = None,
    model: str = "horseshoe",
    order: int = 1,
    covariates: Any = None,
    interval: float = 0.95,
    calibrate: bool = True,
    draws: int | None = None,
    tune: int | None = None,
    thin: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    seed: int | None = None,
    progress_bar: bool = True,
    callback: Callback | None = None,
    backend: str = "auto",
    client: Any = None,
    tile_size: int | None = None,
) -> QuantileFit:
    """Estimate each area's quantiles from point measurements, such as sale prices.

    Parameters
    ----------
    frame : GeoDataFrame
        The areas. Each may hold any number of points, or none.
    points : GeoDataFrame
        The measurements, in any CRS. Those outside every area are reported.
    value : label
        The column of `points` to fit.
    p : float or list of float
    per : label, optional
        A column of `points` to divide by, such as floor space.

    Returns
    -------
    QuantileFit

    See Also
    --------
    fit : Describes the other arguments.

    Examples
    --------
    >>> import geopandas as gpd
    >>> from spatial_quantile.data_loaders import make_city
    >>> city, _ = make_city(50, seed=1)
    >>> places = city.sample_points(4, rng=1).explode(ignore_index=True)
    >>> sales = gpd.GeoDataFrame({"price": 100 + places.index % 7}, geometry=places)
    >>> result = city.sq.fit_points(sales, "price", seed=1)
    >>> result["n_obs"].unique().tolist()
    [4]
    """
    return _run(**locals())


def _run(**arguments: Any) -> QuantileFit:
    # This loads numba, which importing the package must not.
    from spatial_quantile.pipeline import plan_fit

    with noting_warnings():
        return QuantileFit(plan_fit(**arguments).run())
