"""Keep small counts off a page, so that no total beside them gives them back."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.analysis.fitted import Fitted, Inputs
from spatial_quantile.common.arguments import whole_number
from spatial_quantile.common.options import option
from spatial_quantile.data.counts import are_counts
from spatial_quantile.errors import InputError
from spatial_quantile.models.draws import Array

# A total counts its hidden cells only if it has so many.
LEAST_POOLED = 3


def check_hide_below(fit: Inputs, least: Any, is_series: bool = False) -> int | None:
    if least is None:
        return None
    least, own = whole_number("hide_below", least, 1), fit.observations
    if own.is_point_data or (fit.family.is_transformed and not are_counts(own)):
        raise InputError(
            f"{option('hide_below')} hides small counts, and these values are not "
            f"counts. Fit the counts with their population in {option('per')}, or "
            "leave it out."
        )
    if is_series and fit.family.is_transformed:
        raise InputError(
            "This series took its values for measurements, and its estimates could "
            f"give small counts away. Fit it with {option('family', 'counts')}."
        )
    return int(least)


def small_cells(fit: Inputs, least: int) -> NDArray[np.bool_]:
    """Areas by columns. A share's count is small too if few are left over."""
    own = fit.observations
    return own.table(fit.family.lesser_counts(own)) < least


def hidden_text(fit: Inputs, least: int) -> str:
    return f"under {least}" if fit.family.high_is_bad else "hidden"


def without_small_areas(fit: Fitted, least: int) -> Fitted:
    """A model of measurements may give an area's own value back as its estimate."""
    blank = np.where(small_cells(fit, least).any(axis=1), np.nan, 1)
    if np.isnan(blank).all():
        raise InputError(
            f"Every area has a count under {least}, which this model's estimates could "
            f"give away. Fit again with {option('model', 'counts')}."
        )
    draws = {
        name: replace(own, stored=own.stored * blank.astype(np.float32))
        for name, own in fit.draws.items()
    }
    estimates = {
        name: replace(
            own, **{k: x * blank for k, x in vars(own).items() if x is not None}
        )
        for name, own in fit.estimates.items()
    }
    return replace(fit, draws=draws, estimates=estimates)


class Total(NamedTuple):
    """The sum lies from `low` to `high`, which is all that `text` gives away."""

    low: float
    high: float
    text: str

    def side(self, low: float, high: float) -> str:
        """Where it surely lies beside a range, or nothing if that is in doubt."""
        if low <= self.low and self.high <= high:
            return "within"
        return "above" if self.low > high else "below" * bool(self.high < low)


@dataclass(frozen=True)
class Totals:
    """The sums of a fit's counts, as they may be shown."""

    fit: Inputs
    hide_below: int | None

    @cached_property
    def table(self) -> Array:
        return self.fit.observations.table(self.fit.observations.raw)

    @cached_property
    def hidden(self) -> NDArray[np.bool_]:
        if self.hide_below:
            return small_cells(self.fit, self.hide_below)
        return np.zeros(self.table.shape, bool)

    def of(self, areas: Any = slice(None), columns: Any = slice(None)) -> Total:
        """A row or a column may be given by its number, or several by a list."""
        counts, hidden = (
            np.asarray(own[areas][..., columns]) for own in (self.table, self.hidden)
        )
        if np.isnan(counts).all():
            return Total(np.nan, np.nan, "–")
        shown = float(np.nansum(counts[~hidden]))
        if not hidden.any():
            return Total(shown, shown, f"{shown:,.0f}")
        least, n_hidden = self.hide_below or 1, int(hidden.sum())
        if n_hidden >= LEAST_POOLED:
            # The hidden part is rounded so coarsely that one count never shows in it.
            part = 2 * least * np.floor(counts[hidden].sum() / (2 * least) + 0.5)
            low, high = shown + max(part - least, 0), shown + part + least - 1
        elif self.fit.family.high_is_bad:
            low, high = shown, shown + n_hidden * (least - 1)
        else:
            return Total(np.nan, np.nan, hidden_text(self.fit, least))
        text = f"{low:,.0f} to {high:,.0f}" if low else f"under {high + 1:,.0f}"
        return Total(low, high, text)
