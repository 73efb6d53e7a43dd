"""A fit's methods that are about several areas at once."""

from collections.abc import Iterable
from typing import Any, Self

import geopandas as gpd
import pandas as pd

from spatial_quantile.analysis.fitted import Fitted


class Decisions:
    _fitted: Fitted

    def dissolve(self, by: Any = None) -> Self:
        """The same fit for districts, with intervals that hold for their sums.

        For counts, ``rate`` is a district's events over its exposure, ``mean_count``
        its events, and ``q90`` a quantile of its total. For measurements each level is
        the mean of the areas', weighted by any denominator.

        Parameters
        ----------
        by : label or GeoDataFrame, optional
            A column that names each area's district, or a layer of districts, among
            which an area is shared by its extent. By default it is the whole map.

        Returns
        -------
        QuantileFit
            With a row for each district, on its label or on the layer's index.

        Examples
        --------
        >>> list(fit.dissolve("STATE_NAME")["rate"].index)
        ['Illinois', 'Missouri']
        """
        from spatial_quantile.analysis.decisions.dissolving import dissolve

        return type(self)(dissolve(self._fitted, by))  # type: ignore[call-arg]

    def ranks(self, p: Any = None) -> pd.DataFrame:
        """Each area's ``rank``, with ``rank_lo`` and ``rank_hi``. The highest is 1.

        A count fit goes by the rate unless `p` is given.

        Examples
        --------
        >>> fit.ranks().nsmallest(1, "rank").to_numpy().tolist()
        [[1, 1, 1]]
        """
        from spatial_quantile.analysis.decisions.ranking import find_ranks

        return find_ranks(self._fitted, self._fitted.name(p, self._fitted.main_name))

    def priority(self, share: float = 0.02) -> gpd.GeoDataFrame:
        """The places that should catch the most events in this share of the map.

        The share is of the map's area, or of its length if it is made of streets.

        Returns
        -------
        GeoDataFrame
            The chosen areas, best first, with their ``rank``, ``mean_count`` and size,
            and the running ``map_share`` and ``event_share``. To map them, give this
            to `plot` or `to_file` as `mark`.

        Examples
        --------
        >>> counties.loc[fit.priority(0.05).index[0], "NAME"]
        'St. Louis City'
        """
        from spatial_quantile.analysis.decisions.ranking import find_priority

        return find_priority(self._fitted, share)

    def hit_rate(
        self,
        columns: Any,
        shares: float | Iterable[float] = (0.01, 0.02, 0.05),
        *,
        frame: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """Score `priority` on the counts of later periods, beside past counts' choice.

        Returns
        -------
        DataFrame
            By share: the ``hit_rate``, which is the share of the events that were
            caught; the ``pai``, which is that over the share of the map; and the
            ``pei``, which is that over the best in hindsight. ``past_hit_rate`` and so
            on are the same for a ranking by the fitted counts.

        Examples
        --------
        >>> bool(fit.hit_rate("HC8893", 0.05)["hit_rate"].iloc[0] > 0.7)
        True
        """
        from spatial_quantile.analysis.decisions.ranking import hit_rates

        return hit_rates(self._fitted, columns, shares, frame)
