"""A fit's settings, checked before any slow work."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from spatial_quantile.common.arguments import one_of, probability, whole_number
from spatial_quantile.common.levels import check_levels, level_name
from spatial_quantile.common.options import option, subject
from spatial_quantile.errors import InputError
from spatial_quantile.models.families import FAMILIES, MEASUREMENTS, family_named
from spatial_quantile.models.priors import PRIORS, PriorKind

if TYPE_CHECKING:
    from spatial_quantile.models.families.base import Family

# Programs import `level_name` from here, so the path stays.
__all__ = ["Settings", "check_settings", "level_name"]
MODELS = (*dict.fromkeys(m for m in (*PRIORS, *FAMILIES) if m != MEASUREMENTS), "auto")
# The Gaussian process is dense: time grows with the cube of the number of areas.
MAX_GP_AREAS = 1500
BACKENDS = ("auto", "numba", "cholmod")
DEFAULT_TUNE, DEFAULT_DRAWS, DEFAULT_THIN = 500, 500, 3
# A run that goes on until it is enough can start shorter. The horseshoes mix slowest.
FIRST_TUNE, FIRST_THIN, SLOW_MODELS = 200, 1, ("horseshoe", "half-cauchy")
# A blend averages its candidates' Monte Carlo errors, so each can run less long.
AUTO_THIN = 2
# On a large map the default keeps fewer draws, further apart, to stay near 1 GB.
DEFAULT_STORED_DRAWS, LEAST_DEFAULT_DRAWS = 250_000_000, 100
LEAST_TILE_SIZE = 10


@dataclass(frozen=True)
class Settings:
    """All that decides a fit's result, apart from the data and the graph."""

    levels: tuple[float, ...]
    model: str
    order: int
    interval: float
    calibrate: bool
    draws: int
    tune: int
    thin: int
    chains: int
    seed: int
    backend: str
    tile_size: int | None = None
    # Whether the run may still grow. A finished fit has its last `thin` instead.
    adapts: bool = False

    @property
    def prior(self) -> PriorKind:
        """What kind of prior the model has. `auto`'s candidates are trend filters."""
        otherwise = "horseshoe" if self.fits_each_level else "counts"
        return PRIORS.get(self.model, PRIORS[otherwise])

    @property
    def fits_each_level(self) -> bool:
        """Whether each level has chains of its own, or all follow from one density."""
        return self.model not in FAMILIES


def model_family(model: str) -> "Family":
    return family_named(model if model in FAMILIES else MEASUREMENTS)


def check_settings(
    n_areas: int,
    *,
    p: Any,
    model: Any,
    order: Any,
    interval: Any,
    calibrate: Any,
    draws: Any,
    tune: Any,
    thin: Any,
    chains: Any,
    seed: Any,
    backend: Any,
    tile_size: Any,
) -> Settings:
    """Check the user's arguments. A missing seed is drawn here, to be reported."""
    if whole_number("order", order, 0) > 3:
        raise InputError(f"{subject('order')} must be 0, 1, 2 or 3, not {order}.")
    if not isinstance(calibrate, bool | np.bool_):
        raise InputError(f"calibrate must be True or False, not {calibrate!r}.")
    levels, model = check_levels(p), one_of("model", model, MODELS)
    chains = whole_number("chains", chains, 1)
    fewer, adapts = 1, draws is None and tune is None and thin is None
    if draws is None:
        n_rows = len(levels) + len(model_family(model).quantities)
        excess = -(-DEFAULT_DRAWS * n_rows * chains * n_areas // DEFAULT_STORED_DRAWS)
        fewer = min(excess, DEFAULT_DRAWS // LEAST_DEFAULT_DRAWS) or 1
        draws = DEFAULT_DRAWS // fewer
    if tune is None:
        tune = FIRST_TUNE if adapts else DEFAULT_TUNE
    if adapts and model not in (*SLOW_MODELS, "auto"):
        thin = fewer * FIRST_THIN
    elif thin is None:
        thin = fewer * (AUTO_THIN if model == "auto" else DEFAULT_THIN)
    if tile_size is not None:
        tile_size = whole_number("tile_size", tile_size, LEAST_TILE_SIZE)
    _check_size(model, n_areas, tile_size)
    return Settings(
        levels=levels,
        model=model,
        order=int(order),
        interval=probability("interval", interval),
        calibrate=bool(calibrate),
        draws=whole_number("draws", draws, 1),
        tune=whole_number("tune", tune, 0),
        thin=whole_number("thin", thin, 1),
        chains=chains,
        seed=_check_seed(seed),
        backend=one_of("backend", backend, BACKENDS),
        tile_size=tile_size,
        adapts=adapts,
    )


def check_series_settings(
    *, p: Any, interval: Any, draws: Any, seed: Any, tile_size: Any
) -> Settings:
    """The same for a series, whose draws count as one chain with no warm-up."""
    if tile_size is not None:
        tile_size = whole_number("tile_size", tile_size, LEAST_TILE_SIZE)
    return Settings(
        levels=check_levels(p),
        model="series",
        order=0,
        interval=probability("interval", interval),
        calibrate=True,
        draws=DEFAULT_DRAWS if draws is None else whole_number("draws", draws, 1),
        tune=0,
        thin=1,
        chains=1,
        seed=_check_seed(seed),
        backend="numba",
        tile_size=tile_size,
    )


def _check_seed(seed: Any) -> int:
    if seed is None or isinstance(seed, np.random.Generator):
        seed = np.random.default_rng(seed).integers(2**32)
    return whole_number("seed", seed, 0)


def _check_size(model: str, n_areas: int, tile_size: int | None) -> None:
    if model == "gp" and n_areas > MAX_GP_AREAS:
        raise InputError(
            f"{option('model', 'gp')} is dense and takes at most {MAX_GP_AREAS:,} "
            f"areas, not {n_areas:,}. Use {option('model', 'sar')}, which smooths "
            "alike and stays sparse."
        )
    if (
        model in PRIORS
        and PRIORS[model].on_centres
        and tile_size
        and n_areas > tile_size
    ):
        raise InputError(
            f"{option('model', model)} ties every area to every other, so it cannot be "
            f"cut into tiles. Leave {option('tile_size')} out, or choose another model."
        )
