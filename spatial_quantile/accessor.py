"""The ``gdf.sq`` accessor."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import pandas as pd

from spatial_quantile import fitting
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
