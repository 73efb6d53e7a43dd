"""The priors, one to a file, by the names that `model` takes.

The table names each file and does not import it, so that arguments can be checked
without loading numba.
"""

from typing import NamedTuple


class PriorKind(NamedTuple):
    """`module` has a function ``build(region, smoother)``, which gives the prior."""

    module: str
    # It has an order, and leaves each connected part of the graph a level of its own.
    is_trend_filter: bool = False
    # It needs the areas' centres, and ties all areas together, so it has no tiles.
    on_centres: bool = False


PRIORS = {
    "horseshoe": PriorKind("horseshoe", is_trend_filter=True),
    "half-cauchy": PriorKind("horseshoe", is_trend_filter=True),
    "laplace": PriorKind("laplace", is_trend_filter=True),
    "sar": PriorKind("sar"),
    "gp": PriorKind("gp", on_centres=True),
    "additive": PriorKind("additive", on_centres=True),
    "counts": PriorKind("heavy_edges"),
}
