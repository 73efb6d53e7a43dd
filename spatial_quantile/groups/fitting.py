"""The function that fits groups, with its arguments and documentation."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from spatial_quantile.common.progress import Callback
from spatial_quantile.errors import noting_warnings
from spatial_quantile.groups.result import GroupFit


def fit_groups(
    frame: pd.DataFrame,
    groups: Mapping[Any, Any],
    p: float | Iterable[float] = (0.5, 0.9),
    *,
    per: Any = None,
    per_unit: float = 1,
    withheld: tuple[int, int] | None = None,
    cumulative: bool | None = None,
    unlikely_zeros: str | None = None,
    graph: Any = "knn",
    k: int = 5,
    snap: float | None = None,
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
) -> GroupFit:
    """Fit the counts of several groups together, such as ages, sexes or offences.

    A group with few cases borrows from the others, as far as the data show their maps
    to be alike.

    Parameters
    ----------
    frame : GeoDataFrame
        A row an area. It is not changed.
    groups : dict
        Each group's name, and its columns as a label, a list or a glob. All groups have
        a column for the same periods.
    p : float or list of float
    per : label, list, glob, "km2" or dict, optional
        One denominator for all groups, or a dict that gives each its own.
    covariates : label, list of labels or glob, optional
        Columns that help to explain the rates. Each group has its own effects.

    Returns
    -------
    GroupFit

    See Also
    --------
    fit : Describes the other arguments.

    Examples
    --------
    >>> from spatial_quantile.data_loaders import make_groups
    >>> city, _ = make_groups(60, seed=1, groups=["f", "m"])
    >>> fits = city.sq.fit_groups(
    ...     {"f": "cases_f_*", "m": "cases_m_*"}, per={"f": "people_f", "m": "people_m"}
    ... )
    >>> fits.names
    ('f', 'm')
    """
    arguments = {**locals()}
    # This loads numba, which importing the package must not.
    from spatial_quantile.groups.pipeline import plan_groups

    with noting_warnings():
        return GroupFit(plan_groups(**arguments).run())
