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
from spatial_quantile.geometry.hexagons import grid
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.fitting import fit_series
from spatial_quantile.series.result import SeriesFit

Method = TypeVar("Method")


def _documented_as(function: Callable[..., Any]) -> Callable[[Method], Method]:
    """Give a method its function's docstring, less the entry for the frame itself."""

    def document(method: Any) -> Any:
        method.__doc__ = re.sub(
            r"(?m)^( *)frame : .*\n(\1 +.*\n)*", "", function.__doc__ or ""
        )
        return method

    return document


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
        return fitting.fit(
            self._frame,
            columns,
            p,
            per=per,
            per_unit=per_unit,
            transform=transform,
            graph=graph,
            k=k,
            snap=snap,
            model=model,
            order=order,
            covariates=covariates,
            interval=interval,
            calibrate=calibrate,
            draws=draws,
            tune=tune,
            thin=thin,
            chains=chains,
            cores=cores,
            seed=seed,
            progress_bar=progress_bar,
            callback=callback,
            backend=backend,
            client=client,
            tile_size=tile_size,
        )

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
        return fitting.fit_points(
            self._frame,
            points,
            value,
            p,
            per=per,
            per_unit=per_unit,
            transform=transform,
            graph=graph,
            k=k,
            snap=snap,
            model=model,
            order=order,
            covariates=covariates,
            interval=interval,
            calibrate=calibrate,
            draws=draws,
            tune=tune,
            thin=thin,
            chains=chains,
            cores=cores,
            seed=seed,
            progress_bar=progress_bar,
            callback=callback,
            backend=backend,
            client=client,
            tile_size=tile_size,
        )

    @_documented_as(fit_series)
    def fit_series(
        self,
        columns: Any,
        p: float | Iterable[float] = (0.5, 0.9),
        *,
        periods: Any = None,
        season: float | None = None,
        family: str = "auto",
        per: Any = None,
        per_unit: float = 1,
        transform: str | None = None,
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
    ) -> SeriesFit:
        return fit_series(
            self._frame,
            columns,
            p,
            periods=periods,
            season=season,
            family=family,
            per=per,
            per_unit=per_unit,
            transform=transform,
            graph=graph,
            k=k,
            snap=snap,
            interval=interval,
            draws=draws,
            cores=cores,
            seed=seed,
            progress_bar=progress_bar,
            callback=callback,
            client=client,
        )

    @_documented_as(join_table)
    def join_table(
        self,
        table: Any,
        on: Any,
        *,
        where: Mapping[Any, Any] | None = None,
        zero: Any = None,
        missing: Any = None,
    ) -> pd.DataFrame:
        return join_table(
            self._frame, table, on, where=where, zero=zero, missing=missing
        )

    @_documented_as(widen)
    def widen(
        self,
        table: Any,
        on: Any,
        time: Hashable,
        value: Hashable,
        *,
        dayfirst: bool | None = None,
        where: Mapping[Any, Any] | None = None,
        zero: Any = None,
        missing: Any = None,
    ) -> pd.DataFrame:
        return widen(
            self._frame,
            table,
            on,
            time,
            value,
            dayfirst=dayfirst,
            where=where,
            zero=zero,
            missing=missing,
        )

    @_documented_as(count)
    def count(
        self,
        events: Any,
        time: Hashable,
        freq: str = "year",
        *,
        dayfirst: bool | None = None,
        timezone: str | None = None,
        empty_periods: str | None = None,
        where: Mapping[Any, Any] | None = None,
        on: Any = None,
        x: str | None = None,
        y: str | None = None,
        crs: Any = None,
        progress_bar: bool = True,
    ) -> gpd.GeoDataFrame:
        return count(
            self._frame,
            events,
            time,
            freq,
            dayfirst=dayfirst,
            timezone=timezone,
            empty_periods=empty_periods,
            where=where,
            on=on,
            x=x,
            y=y,
            crs=crs,
            progress_bar=progress_bar,
        )

    @_documented_as(grid)
    def grid(self, size: float) -> gpd.GeoDataFrame:
        return grid(self._frame, size)
