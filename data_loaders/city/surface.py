"""The true median and spread of a simulated city.

Every feature covers about the same number of areas whatever the city's size, so a
larger city has more features, not larger ones. Lengths are in blocks.
"""

import numpy as np
from scipy.spatial import KDTree

SURFACES = ("mixed", "smooth", "districts")
BASE_LEVEL = 10.0
WAVES = 32
WAVELENGTHS = (15.0, 45.0)
BLOCKS_PER_DISTRICT = 80
BLOCKS_PER_HOTSPOT = 250
LARGEST_HOTSPOT = 5
HOTSPOT_RISE = (4.0, 8.0)


def draw_surface(
    surface: str, sites: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Give the median and the standard deviation at each site."""
    field = district_field if surface == "districts" else smooth_field
    spread = 2 ** np.tanh(field(sites, rng))
    if surface == "mixed":
        relief = 1.5 * (smooth_field(sites, rng) + district_field(sites, rng))
        relief += _hotspots(sites, rng)
    else:
        relief = 2 * field(sites, rng)
    return BASE_LEVEL + relief, spread


def smooth_field(sites: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A sum of plane waves, with variance 1."""
    field = np.zeros(len(sites))
    x, y = sites.T
    for _ in range(WAVES):
        heading, phase = rng.uniform(0, 2 * np.pi, 2)
        along = x * np.cos(heading) + y * np.sin(heading)
        field += np.cos(2 * np.pi * along / rng.uniform(*WAVELENGTHS) + phase)
    return field * np.sqrt(2 / WAVES)


def district_field(sites: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A standard normal level for each district."""
    seats = _pick(sites, BLOCKS_PER_DISTRICT, 2, rng)
    _, district = KDTree(seats).query(sites)
    return rng.standard_normal(len(seats))[district]


def _hotspots(sites: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Zero, but for a few raised groups of neighbouring sites."""
    rise = np.zeros(len(sites))
    tree = KDTree(sites)
    for peak in _pick(sites, BLOCKS_PER_HOTSPOT, 1, rng):
        size = min(int(rng.integers(LARGEST_HOTSPOT)) + 1, len(sites))
        _, members = tree.query(peak, size)
        rise[members] = rng.uniform(*HOTSPOT_RISE)
    return rise


def _pick(
    sites: np.ndarray, one_in: int, at_least: int, rng: np.random.Generator
) -> np.ndarray:
    number = min(max(at_least, round(len(sites) / one_in)), len(sites))
    return rng.choice(sites, number, replace=False)
