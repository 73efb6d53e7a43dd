"""`fit`: check the input, sample, and summarise."""

import inspect
import time
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import geopandas as gpd
import pandas as pd

from spatial_quantile.analysis.convergence import judge_convergence
from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.summaries import summarise
from spatial_quantile.common.memory import require_memory
from spatial_quantile.data.measurements import read_point_observations
from spatial_quantile.data.observations import Observations, read_observations
from spatial_quantile.data.screening import (
    cap_wild_values,
    warn_if_below_zero,
    warn_if_mostly_tied,
)
from spatial_quantile.errors import (
    ConvergenceWarning,
    InputError,
    counted,
    warn,
)
from spatial_quantile.models.settings import Settings, check_settings
from spatial_quantile.result import QuantileFit
from spatial_quantile.version import VERSION


def fit(
    frame: pd.DataFrame,
    columns: Any,
    p: float | Iterable[float] = (0.5, 0.9),
    *,
    per: Any = None,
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
    per : "km2", label or list of labels, optional
        Divide first: by true area, by a column, or by one column for each of `columns`.
    transform : {"log1p", "log", "sqrt"}, optional
        Applied after `per`. Results come back in the units before it.
    graph : {"knn", "queen", "rook"}, libpysal Graph or W
        Which areas are neighbours. A graph is aligned by label, and is unweighted.
    k : int
        The number of neighbours for ``graph="knn"``.
    snap : float, optional
        For queen and rook, the widest gap that still counts as touching, in metres. By
        default only hairline gaps do.
    model : {"horseshoe", "half-cauchy", "laplace", "sar", "gp", "additive", "auto"}
        The first three are trend filters, with that prior on differences between
        neighbours. The next three are the paper's rivals; ``"gp"`` takes up to 1,500
        areas. ``"auto"`` blends several by held-out loss, and is the most accurate.
    order : {0, 1, 2, 3}
        For trend filters: 0 gives flat patches, 1 linear trends, 2 and 3 smoother ones.
    covariates : label, list of labels or glob, optional
        Columns that enter linearly, on the fitted scale.
    interval : float
        The probability of the intervals.
    calibrate : bool
        Whether to widen the draws so that intervals cover. False gives the raw
        posterior, which is too narrow at levels far from 0.5.
    draws, tune, thin, chains : int
        Each chain makes `tune` warm-up sweeps, then keeps `draws`, one in every `thin`.
        The defaults depend on the model and the map; the summary shows them.
    cores : int, optional
        Threads to use, by default up to four. The result does not depend on it.
    seed : int, optional
        One seed gives one result on one machine.
    progress_bar : bool
        Whether to show progress. Either way, Ctrl-C keeps the draws made so far.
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
    >>> result = counties.sq.fit("HR*", p=0.9, seed=1, progress_bar=False)
    >>> counties.loc[result["q90"].idxmax(), "NAME"]
    'St. Louis City'
    """
    return _fit(read_observations, **locals())


def fit_points(
    frame: gpd.GeoDataFrame,
    points: gpd.GeoDataFrame,
    value: Hashable,
    p: float | Iterable[float] = (0.5, 0.9),
    **options: Any,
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
    **options
        As for `fit`, except that `per` names a column of `points`.

    Returns
    -------
    QuantileFit
    """

    def read(frame: Any, value: Any, per: Any, transform: Any) -> Observations:
        return read_point_observations(frame, points, value, per, transform)

    arguments = inspect.signature(fit).bind(frame, value, p, **options)
    arguments.apply_defaults()
    return _fit(read, **arguments.arguments)


def _fit(
    read: Callable[..., Observations],
    *,
    frame: pd.DataFrame,
    columns: Any,
    per: Any,
    transform: str | None,
    graph: Any,
    k: int,
    snap: float | None,
    covariates: Any,
    cores: int | None,
    client: Any,
    progress_bar: bool,
    **model_arguments: Any,
) -> QuantileFit:
    # These load numba, which importing this package must not.
    from spatial_quantile.graph.neighbours import build_graph
    from spatial_quantile.models.estimation import estimate
    from spatial_quantile.models.execution.engine import Engine

    started = time.perf_counter()
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"The first argument must be a GeoDataFrame, not {type(frame).__name__}. "
            "To read a file, use geopandas.read_file."
        )
    settings = check_settings(len(frame), **model_arguments)
    engine = Engine(settings, cores, client, progress_bar)
    observations = read(frame, columns, per, transform)
    _require_room_for_chains(observations, settings)
    neighbours = build_graph(frame, graph, k, snap)
    screened = cap_wild_values(observations, frame.index)
    warn_if_mostly_tied(screened, settings.levels)

    posterior = estimate(frame, screened, neighbours, covariates, settings, engine)
    if posterior.interrupted:
        warn(
            f"Sampling was stopped early. The fit holds "
            f"{posterior.standard.shape[2]:,} of the {settings.draws:,} draws a chain "
            "that were asked for.",
            ConvergenceWarning,
        )
    estimates = summarise(
        posterior, settings.interval, observations.transform, engine.cores
    )
    warn_if_below_zero(observations, estimates.mean)
    verdict = judge_convergence(estimates, settings)
    if not verdict.converged:
        warn(verdict.words, ConvergenceWarning)
    seconds = time.perf_counter() - started
    parts = (observations, neighbours, settings, posterior, estimates)
    return QuantileFit(Fitted(frame.copy(), *parts, seconds, VERSION))


def _require_room_for_chains(observations: Observations, settings: Settings) -> None:
    n_chains = len(settings.levels) * settings.chains
    if settings.model == "auto":
        # The blend, a candidate and the centre are held at once.
        n_chains = 2 * n_chains + settings.chains
    state = 32 * len(observations.values) + 128 * observations.n_areas + 4096
    require_memory(
        n_chains * (4 * settings.draws * (observations.n_areas + 32) + state),
        f"{counted(n_chains, 'chain')} of {counted(settings.draws, 'draw')} for "
        f"{counted(observations.n_areas, 'area')}",
        "Use fewer draws or chains. To run longer, raise thin, which takes no memory.",
    )
