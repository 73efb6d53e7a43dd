"""The ``gdf.sq`` accessor."""

import inspect
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import geopandas as gpd
import pandas as pd

from spatial_quantile import fitting
from spatial_quantile.data.attach.counting import count
from spatial_quantile.data.attach.joining import join_table
from spatial_quantile.data.attach.widening import widen
from spatial_quantile.result import QuantileFit

Method = TypeVar("Method")


def _documented_as(function: Callable[..., Any]) -> Callable[[Method], Method]:
    """Give a method its function's docstring and signature, for help and completion."""

    def document(method: Any) -> Any:
        method.__doc__ = function.__doc__
        method.__signature__ = inspect.signature(function)
        return method

    return document


@pd.api.extensions.register_dataframe_accessor("sq")
class SpatialQuantileAccessor:
    """The package's functions as methods of a frame. It keeps no state of its own."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    @_documented_as(fitting.fit)
    def fit(
        self, columns: Any, p: float | Iterable[float] = (0.5, 0.9), **options: Any
    ) -> QuantileFit:
        return fitting.fit(self._frame, columns, p, **options)

    @_documented_as(fitting.fit_points)
    def fit_points(
        self,
        points: gpd.GeoDataFrame,
        value: Hashable,
        p: float | Iterable[float] = (0.5, 0.9),
        **options: Any,
    ) -> QuantileFit:
        return fitting.fit_points(self._frame, points, value, p, **options)

    @_documented_as(join_table)
    def join_table(self, table: pd.DataFrame, on: Any) -> pd.DataFrame:
        return join_table(self._frame, table, on)

    @_documented_as(widen)
    def widen(
        self,
        table: pd.DataFrame,
        on: Any,
        time: Hashable,
        value: Hashable,
        *,
        dayfirst: bool | None = None,
    ) -> pd.DataFrame:
        return widen(self._frame, table, on, time, value, dayfirst=dayfirst)

    @_documented_as(count)
    def count(
        self,
        events: gpd.GeoDataFrame,
        time: Hashable,
        freq: str = "year",
        *,
        dayfirst: bool | None = None,
    ) -> gpd.GeoDataFrame:
        return count(self._frame, events, time, freq, dayfirst=dayfirst)
