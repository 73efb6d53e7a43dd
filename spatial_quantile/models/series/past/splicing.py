"""Join new draws of the last periods to the old draws of those before.

A new value says next to nothing of periods long past, so a long series keeps those
draws. Each new path is then moved to start where an old one ends, by as much as its
later periods depend on its first.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from spatial_quantile.models.series.panel import Array, Panel
from spatial_quantile.models.series.past.own_paths import Coded
from spatial_quantile.models.series.past.paths import Paths

# So many periods before the first new value are drawn again, or two cycles if more.
REDRAWN_PERIODS = 36


def find_seam(panel: Panel, n_unchanged: int) -> int:
    """The last period that keeps its draws, or 0 if that would save little."""
    seam = n_unchanged - max(REDRAWN_PERIODS, 2 * int(panel.season or 0))
    is_known = panel.observed[:, max(seam, 0) :].any(axis=0).mean() > 0.8
    return seam if seam > panel.n_periods / 3 and is_known else 0


def splice(old: Paths, new: Paths, recent: Panel, season: Array) -> Paths:
    """`new` is of the `recent` periods. `season` is the map's, for all of them."""
    family, seam = recent.family, len(season) - recent.n_periods
    end, start = old.own(seam), new.own(0)
    # The two may divide a link differently between the map and the areas.
    shift = old.effect[seam] - new.effect[0]
    gaps = end - old.seasonal[seam, :, np.newaxis] + new.seasonal[0, :, np.newaxis]
    gaps += shift - start
    start -= start.mean(axis=1, keepdims=True)
    squares, later = (start**2).sum(axis=1) + 1e-30, []
    for period in range(1, len(new.effect)):
        own = new.own(period) - shift
        gain = (np.einsum("ad,ad->a", own, start) / squares).clip(0, 1)
        moved = own + gain[:, np.newaxis] * gaps
        # The map's total was right already, and must stay so in every draw.
        middle = own.mean(axis=1, keepdims=True)
        offset = recent.offset[:, period] - recent.linear[:, period]
        links = middle[:, 0] + shift + new.effect[period] + offset
        shares = family.weigh(np.zeros(len(links)), links, new.noise[period])[1]
        before, after = (shares @ family.excess(x - middle) for x in (own, moved))
        error = family.shift(after, shares.sum()) - family.shift(before, shares.sum())
        later.append(Coded.of(moved - error))
    tables = dict(
        zip(Coded._fields, map(np.array, zip(*later, strict=True)), strict=True)
    )
    tables |= {
        "noise": new.noise[1:],
        "seasonal": new.seasonal[1:],
        "effect": new.effect[1:] + shift,
        "effect_draws": new.effect_draws[1:] + shift,
        "common": np.zeros_like(new.effect_draws[1:]),
    }
    joined: dict[str, Any] = {
        name: np.concatenate(
            [(kept := getattr(old, name))[: seam + 1], own], dtype=kept.dtype
        )
        for name, own in tables.items()
    }
    return replace(old, season=season, is_spliced=True, **joined)
