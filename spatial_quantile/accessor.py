"""The ``gdf.sq`` accessor."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeVar

import geopandas as gpd
import pandas as pd

from spatial_quantile import fitting
from spatial_quantile.common.progress import Callback
from spatial_quantile.data.attach.counting import count
from spatial_quantile.data.attach.joining import join_table
from spatial_quantile.data.attach.widening import widen
from spatial_quantile.data.groups.reading import expected
from spatial_quantile.geometry.hexagons import grid
from spatial_quantile.groups.fitting import fit_groups
from spatial_quantile.groups.result import GroupFit
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.fitting import fit_series
from spatial_quantile.series.result import SeriesFit

Method = TypeVar("Method")
Result = TypeVar("Result")


def _documented_as(function: Callable[..., Any]) -> Callable[[Method], Method]:
    """Give a method its function's docstring, less the entry for the frame itself."""

    def document(method: Any) -> Any:
        method.__doc__ = re.sub(
            r"(?m)^( *)frame : .*\n(\1 +.*\n)*", "", function.__doc__ or ""
        )
        return method

    return document


def _forward(function: Callable[..., Result], self: Any, **arguments: Any) -> Result:
    """Call a method's function with the frame and all of the method's arguments."""
    return function(self._frame, **arguments)


@pd.api.extensions.register_dataframe_accessor("sq")
class SpatialQuantileAccessor:
    """``gdf.sq``: the package's functions as methods of a frame. It keeps no state."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    @_documented_as(fitting.fit)
    def fit(
        self,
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
        return _forward(fitting.fit, **locals())

    @_documented_as(fitting.fit_points)
    def fit_points(
        self,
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
        return _forward(fitting.fit_points, **locals())

    @_documented_as(fit_series)
    def fit_series(
        self,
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
        return _forward(fit_series, **locals())

    @_documented_as(fit_groups)
    def fit_groups(
        self,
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
        return _forward(fit_groups, **locals())

    @_documented_as(expected)
    def expected(
        self, groups: Mapping[Any, Any], *, per: Any, withheld: Any = None
    ) -> pd.DataFrame:
        return _forward(expected, **locals())

    @_documented_as(join_table)
    def join_table(
        self,
        table: Any,
        on: Any,
        *,
        add_up: bool = False,
        where: Mapping[Any, Any] | None = None,
        zero: Any = None,
        missing: Any = None,
    ) -> pd.DataFrame:
        return _forward(join_table, **locals())

    @_documented_as(widen)
    def widen(
        self,
        table: Any,
        on: Any,
        time: Any,
        value: Hashable,
        *,
        by: Any = None,
        freq: str | None = None,
        add_up: bool = False,
        absent: str | None = None,
        cumulative: bool | None = None,
        dayfirst: bool | None = None,
        serial_dates: bool = False,
        where: Mapping[Any, Any] | None = None,
        zero: Any = None,
        missing: Any = None,
    ) -> pd.DataFrame:
        return _forward(widen, **locals())

    @_documented_as(count)
    def count(
        self,
        events: Any,
        time: Any,
        freq: str = "year",
        *,
        by: Any = None,
        value: Hashable | None = None,
        once_per: Any = None,
        dayfirst: bool | None = None,
        serial_dates: bool = False,
        timezone: str | None = None,
        empty_periods: str | None = None,
        unlikely_zeros: str | None = None,
        where: Mapping[Any, Any] | None = None,
        on: Any = None,
        x: str | None = None,
        y: str | None = None,
        crs: Any = None,
        distance: float | None = None,
        progress_bar: bool = True,
    ) -> gpd.GeoDataFrame:
        return _forward(count, **locals())

    @_documented_as(grid)
    def grid(self, size: float) -> gpd.GeoDataFrame:
        return grid(self._frame, size)
