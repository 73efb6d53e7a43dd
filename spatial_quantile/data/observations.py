"""A frame's columns as checked, ragged observations."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.arguments import finite_number
from spatial_quantile.common.columns import name_rows, numeric_column, resolve_columns
from spatial_quantile.common.options import either, option, subject
from spatial_quantile.common.times.ordering import time_order
from spatial_quantile.data.no_data import NO_DATA, blank_codes, warn_of_heaps
from spatial_quantile.data.transforms import check_transform, to_fitted
from spatial_quantile.data.withheld import (
    Range,
    Withheld,
    advice_on_range,
    find_withheld,
    mark_empty,
)
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.geometry.shapes import areas_km2
from spatial_quantile.readers.tables.withheld import Marks, is_marked

NO_PEOPLE = "no people and no events"


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry for each observed value; an area may have any number, or none.

    Attributes
    ----------
    values : ndarray
        On the fitted scale: after ``per`` and ``transform``.
    raw : ndarray
        Each period's own, in the user's units.
    exposure : ndarray or None
        What each raw value is divided by.
    area : ndarray
        The row position of each value, ascending.
    period : ndarray
        The position in ``labels`` of each value's column, or -1 if it has none.
    n_areas : int
    labels : tuple
        The columns that were read.
    per : None, "km2", a label or a tuple of labels
        The denominator, in a form that ``read_observations`` takes again.
    transform : str or None
    per_unit : float
        Rates are per this many of the denominator.
    latest_exposure : ndarray or None
        Each area's last denominator above 0, even if it has no value; or else NaN.
    published : ndarray or None
        The columns as areas by periods, if they had to be changed to give `raw`.
    cumulative, unlikely_zeros, withheld_range
        What the user said of them, which holds for later periods too.
    withheld : Withheld or None
        The cells that have no entry here, since only their range is known.
    bounds : ndarray or None
        After `with_withheld`: those cells' ranges by entry, and NaN for the others.
    """

    values: NDArray[np.float64]
    raw: NDArray[np.float64]
    exposure: NDArray[np.float64] | None
    area: NDArray[np.int64]
    period: NDArray[np.int64]
    n_areas: int
    labels: tuple[Hashable, ...]
    per: Hashable | tuple[Hashable, ...] | None = None
    transform: str | None = None
    per_unit: float = 1.0
    latest_exposure: NDArray[np.float64] | None = None
    published: NDArray[np.float64] | None = None
    cumulative: bool | None = None
    unlikely_zeros: str | None = None
    withheld_range: Range | None = None
    withheld: Withheld | None = None
    bounds: NDArray[np.float64] | None = None

    @property
    def counts(self) -> NDArray[np.int64]:
        """The number of values in each area."""
        return np.bincount(self.area, minlength=self.n_areas).astype(np.int64)

    @property
    def is_point_data(self) -> bool:
        """Whether the values were measured at points, and so have no columns."""
        return bool((self.period < 0).any())

    @property
    def rates(self) -> NDArray[np.float64]:
        """The values in the user's units: after ``per`` and before ``transform``."""
        return self.raw / self.exposure_or_one * self.per_unit

    @property
    def exposure_or_one(self) -> NDArray[np.float64]:
        return np.ones(len(self.raw)) if self.exposure is None else self.exposure

    @property
    def latest_or_one(self) -> NDArray[np.float64]:
        latest = self.latest_exposure
        return np.ones(self.n_areas) if latest is None else latest

    def take(self, entries: NDArray[np.int64]) -> "Observations":
        """Some of the values, by position."""
        return replace(
            self,
            values=self.values[entries],
            raw=self.raw[entries],
            exposure=None if self.exposure is None else self.exposure[entries],
            area=self.area[entries],
            period=self.period[entries],
            bounds=None if self.bounds is None else self.bounds[entries],
        )

    @property
    def n_known(self) -> NDArray[np.int64]:
        """The number of each area's values that are shown or withheld."""
        hidden = self.withheld.area if self.withheld else self.area[:0]
        return self.counts + np.bincount(hidden, minlength=self.n_areas)

    def marked_table(self) -> NDArray[np.float64]:
        """The `table` of the raw values, with a mark for each withheld one."""
        table = self.table(self.raw)
        if hidden := self.withheld:
            low, high = hidden.bounds.T
            table[hidden.area, hidden.period] = Marks(low, high - low, 0).as_values()
        return table

    def with_withheld(self) -> "Observations":
        """For a model: with an entry for each withheld count, at a first guess."""
        if not (hidden := self.withheld):
            return self
        guess = np.round(hidden.bounds @ [2 / 3, 1 / 3])
        merged = replace(
            self,
            values=np.append(
                self.values,
                to_fitted(guess / hidden.exposure * self.per_unit, self.transform),
            ),
            raw=np.append(self.raw, guess),
            exposure=None
            if self.exposure is None
            else np.append(self.exposure, hidden.exposure),
            area=np.append(self.area, hidden.area),
            period=np.append(self.period, hidden.period),
            withheld=None,
            bounds=np.r_[np.full((len(self.raw), 2), np.nan), hidden.bounds],
        )
        return merged.take(np.lexsort((merged.period, merged.area)))

    def table(self, entries: NDArray[np.float64]) -> NDArray[np.float64]:
        """Lay an entry for each value out as areas by columns, NaN if unobserved."""
        table = np.full((self.n_areas, len(self.labels)), np.nan)
        placed = self.period >= 0
        table[self.area[placed], self.period[placed]] = entries[placed]
        return table


def count_rows(frame: object) -> int:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"The first argument must be a GeoDataFrame, not {type(frame).__name__}. "
            "To read a file, use geopandas.read_file."
        )
    return len(frame)


def read_observations(
    frame: pd.DataFrame,
    columns: object,
    per: object = None,
    transform: str | None = None,
    per_unit: object = 1,
    *,
    settle: Callable[..., NDArray[np.float64]] | None = None,
    withheld: Range | None = None,
    takes_ranges: bool = False,
    has_marks: bool = False,
) -> Observations:
    """Read, divide and transform the columns. The frame is left as it is.

    Parameters
    ----------
    frame : DataFrame or GeoDataFrame
    columns : label, glob or iterable of these
        Each column is one repeat, such as a year. NaN is not observed.
    per : None, "km2", a column, or one column for each of ``columns``
        ``"km2"`` always means the geometry's area; ``["km2"]`` is a column.
    transform : {None, "log1p", "log", "sqrt"}
    per_unit : float
    settle : callable, optional
        Gives each period's own values, from the table, its labels and denominators.
    withheld : pair of int, optional
        The range of a withheld count.
    takes_ranges : bool
        Whether the model can use withheld counts. Otherwise they are not observed.
    has_marks : bool
        Whether other columns of the same table mark their withheld counts.
    """
    n_rows = count_rows(frame)
    check_transform(transform)
    unit = _check_per_unit(per_unit, per)
    labels = resolve_columns(frame, columns)
    if n_rows == 0:
        raise InputError(
            "There are no observations: the frame has no rows. "
            "Check the filter or join that made it."
        )
    table = np.column_stack([numeric_column(frame, label) for label in labels])
    table = raw = published = blank_codes(
        table if has_marks else mark_empty(table, withheld), labels, frame.index
    )
    if np.isnan(table).all() and not is_marked(table).any():
        raise InputError(
            f"There are no observations: every value of {some(labels)} is missing. "
            "Check the join that made them, or choose other columns."
        )
    resolved_per = denominators = None
    if per is not None:
        resolved_per, denominators = read_denominators(frame, per, len(labels))
    if settle:
        table = raw = settle(table, labels, 1.0 if per is None else denominators)
    warn_of_heaps(table, labels, frame.index)
    hidden = None
    if takes_ranges:
        sizes = 1.0 if denominators is None else denominators
        hidden = find_withheld(table, sizes, withheld, labels, frame.index)
    if np.isnan(table).all() and not hidden:
        raise InputError(
            f"There are no observations: every value of {some(labels)} is withheld. "
            f"{advice_on_range()}"
        )
    if denominators is not None:
        table = _divide(table, denominators, unit, frame.index, resolved_per)
    for label, values in zip(labels, table.T, strict=True):
        check_domain(values, frame.index, label, transform)
    cells = area, period = np.nonzero(~np.isnan(table))
    return Observations(
        values=to_fitted(table[cells], transform),
        raw=raw[cells],
        exposure=None
        if denominators is None
        else np.broadcast_to(denominators, table.shape)[cells],
        area=area.astype(np.int64),
        period=period.astype(np.int64),
        n_areas=len(frame),
        labels=labels,
        per=resolved_per,
        transform=transform,
        per_unit=unit,
        latest_exposure=None if denominators is None else _latest(denominators, labels),
        published=None
        if np.array_equal(raw, published, True) and not hidden
        else published,
        withheld_range=withheld,
        withheld=hidden,
    )


def _check_per_unit(per_unit: object, per: object) -> float:
    unit = finite_number("per_unit", per_unit)
    if unit <= 0:
        raise InputError(
            f"{subject('per_unit')} must be above 0, such as 100000, not {unit:g}."
        )
    if per is None and unit != 1:
        raise InputError(
            f"{option('per_unit')} gives results per so many of a denominator, and "
            f"there is none. Name the population's column in {option('per')}."
        )
    return unit


def _latest(
    denominators: NDArray[np.float64], labels: tuple[Hashable, ...]
) -> NDArray[np.float64]:
    latest = np.full(len(denominators), np.nan)
    for column in time_order(labels) if denominators.shape[1] > 1 else [0]:
        latest = np.where(denominators[:, column] > 0, denominators[:, column], latest)
    return latest


def read_denominators(
    frame: pd.DataFrame, per: object, n_columns: int
) -> tuple[Hashable, NDArray[np.float64]]:
    if isinstance(per, str) and per == "km2":
        return per, _read_km2(frame)[:, np.newaxis]
    labels = resolve_columns(frame, per, "per", allow_repeats=True)
    if len(labels) not in (1, n_columns):
        raise InputError(
            f"{option('per')} names {counted(len(labels), 'column')} ({some(labels)}), "
            f"but {option('columns')} names {n_columns}. Give one denominator, or one "
            "for each."
        )
    denominators = np.column_stack([numeric_column(frame, label) for label in labels])
    denominators = blank_codes(denominators, labels, frame.index)
    warn_of_heaps(denominators, labels, frame.index)
    for label, negative in zip(labels, denominators.T < 0, strict=True):
        if negative.any():
            raise InputError(
                f"The denominator {label!r} in {option('per')} is negative in "
                f"{name_rows(frame.index, negative)}. If that is a code for "
                "missing, replace it with NaN."
            )
    is_plain_label = len(labels) == 1 and labels != ("km2",)
    return labels[0] if is_plain_label else labels, denominators


def _read_km2(frame: pd.DataFrame) -> NDArray[np.float64]:
    if "km2" not in list(frame.columns):
        return areas_km2(frame)
    way_out = either(
        "To divide by the column named 'km2', pass per=['km2'].",
        "To divide by the column named 'km2', give it another name.",
    )
    try:
        areas = areas_km2(frame)
    except InputError as error:
        raise InputError(f"{error} {way_out}") from None
    column = frame["km2"]
    if pd.api.types.is_numeric_dtype(column):
        stated = column.to_numpy(dtype=np.float64, na_value=np.nan)
        if (np.abs(stated - areas) > 0.01 * areas).any():
            warn(
                f"{option('per', 'km2')} divides by the area of the geometry, which "
                f"differs from the frame's own column 'km2'. {way_out}"
            )
    return areas


def _divide(
    table: NDArray[np.float64],
    denominators: NDArray[np.float64],
    unit: float,
    index: pd.Index,
    per: Hashable,
) -> NDArray[np.float64]:
    usable = denominators > 0
    with np.errstate(over="ignore"):
        rates = table / np.where(usable, denominators, np.nan) * unit
    if np.isnan(rates).all() and not (is_marked(table) & usable).any():
        raise InputError(
            f"There are no observations: the denominator ({option('per', per)}) is "
            "zero or missing wherever there is a value. Choose another "
            f"{option('per')}."
        )
    overflowed = np.isinf(rates).any(axis=1)
    if overflowed.any():
        raise InputError(
            f"Dividing by {option('per', per)} gives infinity in "
            f"{name_rows(index, overflowed)}. Correct the denominator there."
        )
    lost = ~usable & ~np.isnan(table)
    if lost.any():
        n_cases = int((table[lost] != 0).sum())
        cases = f", {n_cases:,} of them not 0. Correct it there" if n_cases else ""
        warn(
            f"The denominator ({option('per', per)}) is zero or missing in "
            f"{name_rows(index, lost.any(axis=1))}, which leaves "
            f"{counted(int(lost.sum()), 'value')} unobserved{cases}.",
            # A missing denominator has often been reported as a code already.
            cause=NO_DATA
            if (denominators != 0).all()
            else None
            if n_cases
            else NO_PEOPLE,
        )
    return rates


def check_domain(
    values: NDArray[np.float64], index: pd.Index, label: Hashable, transform: str | None
) -> None:
    if transform is not None and (values < 0).any():
        raise InputError(
            f"Column {label!r} is negative in {name_rows(index, values < 0)}, which "
            f"{option('transform', transform)} cannot take. Use "
            f"{option('transform', None)} or, if that is a code for missing, replace "
            "it with NaN."
        )
    if transform == "log" and (values == 0).any():
        raise InputError(
            f"Column {label!r} is zero in {name_rows(index, values == 0)}, which "
            f"{option('transform', 'log')} cannot take. Use "
            f"{option('transform', 'log1p')} or 'sqrt'."
        )
