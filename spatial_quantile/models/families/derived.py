"""Rates worked out from several groups', such as adjusted rates and ratios."""

from spatial_quantile.models.draws import Array, Draws
from spatial_quantile.models.families.counts import Counts


class Derived(Counts):
    """They stand for no count of an area's own, so none adds up or can be monitored."""

    totals, holds_events, has_own_values = (), False, False
    rate_title = "Adjusted rate"

    def find_totals(self, draws: dict[str, Draws]) -> list[Array]:
        return []


FAMILY = Derived()
