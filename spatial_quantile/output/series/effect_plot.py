"""The treated areas' values, beside what was expected of them."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.output.classes import LINE_COLOURS
from spatial_quantile.output.figures.lettering import plain_text
from spatial_quantile.output.figures.static_map import given_axes

MOST_TICKS = 6


def plot_effect(
    table: pd.DataFrame, paths: pd.DataFrame, since: str, interval: float, ax: Any
) -> Any:
    from matplotlib import pyplot

    row, time, start = (
        table.loc["treated"],
        np.arange(len(paths)),
        paths.index.get_loc(since),
    )
    with plain_text([*paths.index]):
        ax = (
            pyplot.subplots(figsize=(7.5, 4.4), layout="constrained")[1]
            if ax is None
            else given_axes(ax, 1, "figure")[0]
        )
        ax.axvspan(start - 0.5, len(paths) - 0.5, color="0.93", label="From the start")
        ax.plot(
            time,
            paths["expected"],
            "s--",
            color=LINE_COLOURS[1],
            ms=3,
            label="Expected without the programme",
        )
        ax.plot(time, paths["observed"], "o-", color="0.1", ms=4, label="Observed")
        ticks = time[:: -(-len(time) // MOST_TICKS)]
        ax.set_xticks(ticks, paths.index[ticks])
        ax.set_xlim(-0.5, len(paths) - 0.5)
        ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
        ax.set_title(
            f"The treated areas had {row['ratio']:.2f} times the expected "
            f"({100 * interval:g}% interval {row['ratio_lo']:.2f} to "
            f"{row['ratio_hi']:.2f})",
            fontsize=11,
        )
        ax.set_xlabel(
            textwrap.fill(table.attrs["assumes"], 110), fontsize=8, color="0.35"
        )
        ax.spines[["top", "right"]].set_visible(False)
        ax.legend(frameon=False, fontsize=9)
    return ax
