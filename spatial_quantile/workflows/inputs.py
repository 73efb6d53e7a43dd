"""The files named on a command line, and what the flags say of them."""

from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from spatial_quantile.common.headers import match_headers
from spatial_quantile.common.options import flags_renamed, option
from spatial_quantile.common.selection import Selection
from spatial_quantile.errors import InputError, some
from spatial_quantile.readers.layers.reading import read_layer
from spatial_quantile.readers.points import PointFiles
from spatial_quantile.readers.tables.cells import Request


@dataclass(frozen=True)
class LayerFile:
    """A file of shapes."""

    path: Path
    layer: str | None = None
    encoding: str | None = None
    crs: str | None = None

    def read(self) -> gpd.GeoDataFrame:
        return read_layer(
            self.path, layer=self.layer, encoding=self.encoding, crs=self.crs
        )


@dataclass(frozen=True)
class TableFormat:
    """What the user has said about how their tables are written."""

    encoding: str | None = None
    sheets: Sequence[str] | None = None
    decimal: str | None = None
    where: Sequence[str] | None = None
    zero: Sequence[str] | None = None
    missing: Sequence[str] | None = None
    dayfirst: bool | None = None
    progress_bar: bool = False

    def request(self, needed: Sequence[str]) -> Request:
        """Doubt about a column that is not `needed` does not stop the run."""
        where: dict[str, list[str]] = {}
        for condition in self.where or ():
            column, equals, value = condition.partition("=")
            if not (column and equals):
                raise InputError(
                    "--where takes COLUMN=VALUE, such as offence=Theft, not "
                    f"{condition!r}."
                )
            where.setdefault(column, []).append(value)
        return Request(
            needed=[name for given in needed for name in {given, *given.split(",")}],
            encoding=self.encoding,
            decimal=self.decimal,
            zero=self.zero or (),
            missing=self.missing or (),
            selection=Selection(where),
            progress_bar=self.progress_bar,
        )


@dataclass(frozen=True)
class PointSource:
    """Files of points. Their flags begin with a `prefix`, such as ``events_``."""

    paths: Sequence[Path]
    layer: str | None = None
    encoding: str | None = None
    crs: str | None = None
    prefix: str = ""
    x: str | None = None
    y: str | None = None

    @classmethod
    def if_given(
        cls, paths: Sequence[Path] | None, *options: Any
    ) -> "PointSource | None":
        return cls(paths, *options) if paths else None

    def flags(self, request: Request | None = None) -> AbstractContextManager[None]:
        """Within this, messages name these files' own flags."""
        names = {name: self.prefix + name for name in ("layer", "encoding", "crs")}
        if request and request.encoding and not self.encoding:
            names["encoding"] = "table_encoding"
        return flags_renamed(**names, sheet=self.prefix + "layer", on="events_on")

    def files(self, request: Request, *, only_needed: bool = False) -> PointFiles:
        return PointFiles(
            paths=list(self.paths),
            layer=self.layer,
            encoding=self.encoding,
            crs=self.crs,
            x=self.x,
            y=self.y,
            request=replace(request, columns=()) if only_needed else request,
        )


def headers(
    frame: pd.DataFrame, requested: Sequence[str], flag: str = "columns"
) -> list[Hashable]:
    """Find columns by name or glob. One argument may list several, with commas."""
    names = [
        name
        for request in requested
        for name in ([request] if request in frame.columns else request.split(","))
    ]
    return match_headers(frame, names, flag)


def one_header(frame: pd.DataFrame, requested: str, flag: str = "column") -> Hashable:
    first, *others = found = match_headers(frame, [requested], flag)
    if others:
        raise InputError(
            f"{option(flag, requested)} matches {some(found)}. Name one column."
        )
    return first


def denominator(frame: pd.DataFrame, per: Sequence[str] | None) -> Any:
    if not per:
        return None
    if [name.lower() for name in per] == ["km2"]:
        return "km2"
    return [label for request in per for label in headers(frame, [request], "per")]


def require_with(name: str, given: Any, **needed: Any) -> None:
    """Refuse an argument that lacks those it depends on."""
    lacking = [option(other) for other, value in needed.items() if value is None]
    if given is not None and lacking:
        raise InputError(f"{option(name)} needs {' and '.join(lacking)} as well.")
