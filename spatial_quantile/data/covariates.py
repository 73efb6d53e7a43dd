"""Columns that enter the model linearly."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatial_quantile.common.columns import name_rows, numeric_column, resolve_columns
from spatial_quantile.common.options import option
from spatial_quantile.data.no_data import find_codes, warn_of_heaps
from spatial_quantile.errors import InputError, some

# Each covariate is a dense row of the factorisation.
MAX_COVARIATES = 50
# A covariate is collinear if the others leave less than this share of its deviation.
LEAST_OWN_SHARE = 1e-3


@dataclass(frozen=True)
class Covariates:
    """`standard` has a centred column for each label, divided by its `deviations`."""

    labels: tuple[Hashable, ...]
    standard: NDArray[np.float64]
    deviations: NDArray[np.float64]


def read_covariates(
    frame: pd.DataFrame,
    covariates: object,
    observed: NDArray[np.bool_],
    groups: NDArray[np.int64],
) -> Covariates:
    """Read and check the columns.

    Their effects are learnt from the `observed` areas, and only from differences within
    `groups`, each of which has a free level of its own.
    """
    if covariates is None or (isinstance(covariates, list | tuple) and not covariates):
        return Covariates((), np.empty((len(frame), 0)), np.empty(0))
    labels = resolve_columns(frame, covariates, "covariates")
    if len(labels) > MAX_COVARIATES:
        raise InputError(
            f"{option('covariates')} names {len(labels):,} columns, and the limit is "
            f"{MAX_COVARIATES}. Use fewer, or their principal components."
        )
    table = np.column_stack([numeric_column(frame, label) for label in labels])
    for label, values in zip(labels, table.T, strict=True):
        check_covariate(values, label, frame.index)
        if np.ptp(values[observed]) <= 1e-13 * np.abs(values[observed]).max():
            raise InputError(
                f"The covariate {label!r} is constant over the areas with values, so "
                "it explains nothing. Leave it out."
            )
    table -= table[observed].mean(axis=0)
    # Dividing by the range first keeps the squares of extreme units finite.
    ranges = np.ptp(table[observed], axis=0)
    deviations = ranges * (table[observed] / ranges).std(axis=0)
    table /= deviations
    refuse_collinear(labels, table[observed], groups[observed])
    return Covariates(labels, table, deviations)


def check_covariate(
    values: NDArray[np.float64], label: Hashable, index: pd.Index, needed: Any = True
) -> None:
    """Refuse codes for missing, and gaps where a value is `needed`."""
    way_out = "Fill it in, drop those rows, or leave it out."
    if (missing := np.isnan(values) & needed).any():
        rows = name_rows(index, missing)
        raise InputError(f"The covariate {label!r} is missing in {rows}. {way_out}")
    if codes := find_codes(values):
        raise InputError(
            f"The covariate {label!r} has the no-data code {codes[0]:.12g} in "
            f"{name_rows(index, np.isin(values, codes))}. {way_out}"
        )
    warn_of_heaps(values[:, np.newaxis], [label], index)


def refuse_collinear(
    labels: tuple[Hashable, ...], table: NDArray[np.float64], groups: NDArray[np.int64]
) -> None:
    within = table - pd.DataFrame(table).groupby(groups).transform("mean").to_numpy()
    for position, label in enumerate(labels):
        own, earlier = within[:, position], within[:, :position]
        if own.std() < LEAST_OWN_SHARE:
            raise InputError(
                f"The covariate {label!r} is constant within each connected part of "
                "the graph, so its effect cannot be told from those parts' levels. "
                "Leave it out, or use a graph that links them."
            )
        multiples = np.linalg.lstsq(earlier, own, rcond=None)[0]
        if (own - earlier @ multiples).std() < LEAST_OWN_SHARE:
            partners = [labels[i] for i in np.flatnonzero(abs(multiples) > 0.01)]
            raise InputError(
                f"The covariate {label!r} is collinear with {some(partners)}, so their "
                "effects cannot be told apart. Leave one of them out."
            )
