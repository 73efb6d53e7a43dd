"""How dense a graph may be."""

from spatial_quantile.errors import InputError, counted

MAX_MEAN_NEIGHBOURS = 100
# So few links are cheap however dense they are: a complete graph on 300 areas.
LINKS_ALWAYS_ALLOWED = 100_000
MAX_LINKS = 10_000_000


def check_density(n_links: int, n_areas: int, source: str, way_out: str) -> None:
    """Refuse a graph whose links, counted from both ends, are too many to fit."""
    limit = min(max(MAX_MEAN_NEIGHBOURS * n_areas, LINKS_ALWAYS_ALLOWED), MAX_LINKS)
    if n_links > limit:
        raise InputError(
            f"{source} gives {counted(n_areas, 'area')} about {n_links / n_areas:,.0f} "
            f"neighbours each, too dense a graph to fit in memory. The limit for this "
            f"many areas is {limit // n_areas:,} each ({limit:,} links). {way_out}"
        )
