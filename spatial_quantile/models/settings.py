"""A fit's settings, checked before any slow work."""

import difflib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from spatial_quantile.errors import InputError

TREND_FILTERS = ("horseshoe", "half-cauchy", "laplace")
MODELS_ON_CENTRES = ("gp", "additive")
MODELS = (*TREND_FILTERS, "sar", *MODELS_ON_CENTRES, "auto")
# The Gaussian process is dense: time grows with the cube of the number of areas.
MAX_GP_AREAS = 1500
BACKENDS = ("auto", "numba", "cholmod")
DEFAULT_TUNE, DEFAULT_DRAWS, DEFAULT_THIN = 500, 500, 3
# A blend averages its candidates' Monte Carlo errors, so each can run less long.
AUTO_THIN = 2
# On a large map the default keeps fewer draws, further apart, to stay near 1 GB.
DEFAULT_STORED_DRAWS, LEAST_DEFAULT_DRAWS = 250_000_000, 100
LEAST_TILE_SIZE = 10
# A level is in the far tail if an area expects fewer values than this beyond it.
LEAST_VALUES_BEYOND = 0.0999
# Levels that agree to this many decimals are one level.
LEVEL_DECIMALS = 10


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
        raise InputError(f"order must be 0, 1, 2 or 3, not {order}.")
    if not isinstance(calibrate, bool | np.bool_):
        raise InputError(f"calibrate must be True or False, not {calibrate!r}.")
    if seed is None or isinstance(seed, np.random.Generator):
        seed = np.random.default_rng(seed).integers(2**32)
    levels, model = check_levels(p), one_of("model", model, MODELS)
    chains = whole_number("chains", chains, 1)
    fewer = 1
    if draws is None:
        stored = DEFAULT_DRAWS * len(levels) * chains * n_areas
        fewer = (
            min(
                -(-stored // DEFAULT_STORED_DRAWS), DEFAULT_DRAWS // LEAST_DEFAULT_DRAWS
            )
            or 1
        )
        draws = DEFAULT_DRAWS // fewer
    tune = DEFAULT_TUNE if tune is None else tune
    if thin is None:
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
        seed=whole_number("seed", seed, 0),
        backend=one_of("backend", backend, BACKENDS),
        tile_size=tile_size,
    )


def _check_size(model: str, n_areas: int, tile_size: int | None) -> None:
    if model == "gp" and n_areas > MAX_GP_AREAS:
        raise InputError(
            f"model='gp' is dense and takes at most {MAX_GP_AREAS:,} areas, not "
            f"{n_areas:,}. Use model='sar', which smooths alike and stays sparse."
        )
    if model in MODELS_ON_CENTRES and tile_size and n_areas > tile_size:
        raise InputError(
            f"model={model!r} ties every area to every other, so it cannot be cut into "
            "tiles. Leave `tile_size` out, or choose another model."
        )


def check_levels(p: Any) -> tuple[float, ...]:
    """One level or several, as a rising tuple without repeats."""
    if isinstance(p, np.ndarray):
        p = list(p.ravel())
    given = p if isinstance(p, Iterable) and not isinstance(p, str) else [p]
    levels = tuple(sorted({probability("p", level) for level in given}))
    if not levels:
        raise InputError("p is empty. Give at least one level, such as p=0.9.")
    return levels


def is_far_tail(p: float, counts: np.ndarray) -> bool:
    """Whether a typical area's own values say next to nothing about this level."""
    return bool(np.median(counts[counts > 0]) * min(p, 1 - p) < LEAST_VALUES_BEYOND)


def level_name(p: float) -> str:
    """The stem of a level's columns: ``q90`` for 0.9 and ``q97_5`` for 0.975."""
    percent = f"{100 * p:.{LEVEL_DECIMALS - 2}f}".rstrip("0").rstrip(".")
    return "q" + percent.replace(".", "_")


def probability(name: str, value: Any) -> float:
    """Check that a value lies strictly between 0 and 1."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number between 0 and 1, not {value!r}.")
    # Through text, so that a float32's 0.9 is 0.9.
    number = float(str(value) if isinstance(value, np.floating) else value)
    rounded = round(number, LEVEL_DECIMALS)
    if not 0 < rounded < 1:
        hint = f" For {number:g}%, use {number / 100:g}." if 1 < number < 100 else ""
        raise InputError(
            f"{name} must be strictly between 0 and 1, not {number:g}.{hint}"
        )
    return rounded


def whole_number(name: str, value: Any, least: int) -> int:
    is_whole = isinstance(value, Integral) or (
        isinstance(value, float) and value.is_integer()
    )
    if isinstance(value, bool) or not is_whole or value < least:
        raise InputError(
            f"{name} must be a whole number of at least {least}, not {value!r}."
        )
    return int(value)


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    near = difflib.get_close_matches(str(value).lower(), choices, 1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    listed = ", ".join(map(repr, choices))
    raise InputError(f"{name} must be one of {listed}, not {value!r}.{hint}")


def finite_number(name: str, value: Any) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not math.isfinite(value)
    ):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)
