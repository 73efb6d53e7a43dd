"""A map of a decision: the chosen areas, their ranks, or their parts in a programme."""

from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.errors import InputError
from spatial_quantile.output.classes import LINE_COLOURS, LOW_PALETTE, Classes, classify

MARKED, CHOSEN, OTHER = "marked", "chosen", "other"
COLOURS = {
    OTHER: "#e4e4e0",
    "buffer": "#f0d58c",
    "treated": "#d7301f",
    CHOSEN: "#d7301f",
}


def read_marks(index: pd.Index, mark: Any) -> pd.DataFrame:
    """A row for each area, by position. The first column is the one to map."""
    if not isinstance(mark, pd.Series | pd.DataFrame):
        raise InputError(
            "`mark` takes the result of `priority`, `ranks` or `clusters`, or a Series "
            "on the areas' index."
        )
    table = pd.DataFrame(
        mark.rename(mark.name or MARKED) if isinstance(mark, pd.Series) else mark
    )
    table = table.select_dtypes(exclude="geometry")
    is_choice = "areas" in table or "map_share" in table
    if "areas" in table:
        table = table.explode("areas").set_index("areas").add_prefix("cluster_")
    if not is_choice and table.index.equals(index):
        return table.reset_index(drop=True)
    if not (
        index.is_unique and table.index.is_unique and table.index.isin(index).all()
    ):
        raise InputError(
            "`mark` must have the areas' index labels, and those must not repeat."
        )
    is_listed = index.isin(table.index)
    table = table.reindex(index).reset_index(drop=True)
    if is_choice:
        table.insert(0, MARKED, np.where(is_listed, CHOSEN, OTHER))
    return table


def classify_marks(column: pd.Series) -> tuple[Any, Classes]:
    if column.dtype.kind in "fiu":
        values = column.to_numpy(float, na_value=np.nan)
        return values, classify(
            values,
            "quantiles",
            palette=LOW_PALETTE if column.name == "rank" else "YlOrRd",
        )
    texts = column.astype(object).where(column.notna()).map(str, na_action="ignore")
    present = [*texts.dropna().unique()]
    kinds = (*(k for k in COLOURS if k in present), *sorted({*present} - {*COLOURS}))
    if len({*kinds} - {*COLOURS}) > len(LINE_COLOURS):
        raise InputError(
            f"`mark` can tell at most {len(LINE_COLOURS)} kinds of area apart."
        )
    spare = iter(LINE_COLOURS)
    colours = tuple(COLOURS.get(kind) or next(spare) for kind in kinds)
    bounds, labels = (
        tuple(np.arange(len(kinds) + 1) - 0.5),
        tuple(k.capitalize() if k in COLOURS else k for k in kinds),
    )
    codes = pd.Index(kinds).get_indexer(texts)
    return np.where(codes < 0, np.nan, codes), Classes(bounds, colours, labels, kinds)
