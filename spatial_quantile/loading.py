"""Open what `save` wrote."""

import os

from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.groups.result import GroupFit
from spatial_quantile.result import QuantileFit
from spatial_quantile.series.result import SeriesFit


def load(path: str | os.PathLike[str]) -> QuantileFit | SeriesFit | GroupFit:
    """Open a fit or a series that `save` wrote, in this release or an earlier one.

    The file holds data only, so opening it runs no code.

    Examples
    --------
    >>> import spatial_quantile
    >>> from spatial_quantile.data_loaders import load_st_louis
    >>> load_st_louis().sq.fit("HC*", model="counts", per="PO[78]*").save("fit.sq")
    >>> spatial_quantile.load("fit.sq").levels
    (0.5, 0.9)
    """
    from spatial_quantile.analysis.groups import FittedGroups
    from spatial_quantile.output.saved.archive import load_fit

    found = load_fit(path)
    if isinstance(found, FittedGroups):
        return GroupFit(found)
    return QuantileFit(found) if isinstance(found, Fitted) else SeriesFit(found)
