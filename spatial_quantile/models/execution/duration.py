"""Say beforehand that a large map will take long, and that tiles would not."""

from spatial_quantile.common.options import option
from spatial_quantile.errors import warn
from spatial_quantile.models.execution.jobs import build_problem
from spatial_quantile.models.region import Region, Smoother
from spatial_quantile.models.settings import Settings
from spatial_quantile.sampler.cholesky.backends import SUGGESTED_TILE_SIZE
from spatial_quantile.sampler.cholesky.elimination import eliminate

LEAST_AREAS, LEAST_SECONDS = 15_000, 120
# One chain's sweep on one core of about 2022: the factorisation, and all the rest.
FLOPS_A_SECOND, SECONDS_AN_AREA = 22e9, 1.5e-7
# With its overlap and its own factorisations.
SECONDS_AN_AREA_IN_TILES = 4.5e-7
# What a group of chains gains from a core that has no chains of its own.
SPARE_CORE_GAIN = 1.4
# All of `auto`'s runs, over one run of the horseshoe at order 1.
AUTO_RUNS = 2.0


def warn_if_slow(region: Region, settings: Settings, cores: int) -> None:
    n_areas = region.n_areas
    is_tiled = n_areas > (settings.tile_size or n_areas)
    if n_areas < LEAST_AREAS or is_tiled or settings.prior.on_centres:
        return
    is_auto = settings.model == "auto"
    n_chains = settings.chains * (
        len(settings.levels) if settings.fits_each_level else 1
    )
    # Chains run in groups of at least four, and a group takes a core.
    n_groups = -(-n_chains // 4)
    threads = cores if is_auto else min(cores, n_groups)
    sweeps = (settings.tune + settings.draws * settings.thin) * 4 * n_groups / threads
    sweeps *= AUTO_RUNS if is_auto else 1
    # Not worth the analysis, even if the factorisation were most of a sweep.
    if sweeps * n_areas * SECONDS_AN_AREA < LEAST_SECONDS / 20:
        return
    model, order = ("horseshoe", 1) if is_auto else (settings.model, settings.order)
    model = model if settings.fits_each_level else "counts"
    problem = build_problem(region, Smoother(model, order))
    flops = eliminate(problem.operator, problem.n_covariates).flops
    whole = sweeps * (flops / FLOPS_A_SECOND + n_areas * SECONDS_AN_AREA)
    whole /= SPARE_CORE_GAIN if cores >= 2 * threads else 1
    in_tiles = sweeps * n_areas * SECONDS_AN_AREA_IN_TILES
    if whole > LEAST_SECONDS:
        sooner = f" and take about {_spoken(in_tiles)}" * (in_tiles < 0.8 * whole)
        warn(
            f"Fitting {n_areas:,} areas as one map is likely to take about "
            f"{_spoken(whole)}, and longer if the chains are slow to agree. Tiles, "
            f"with {option('tile_size', SUGGESTED_TILE_SIZE)}, would need less "
            f"memory{sooner}."
        )


def _spoken(seconds: float) -> str:
    if seconds >= 7200:
        return f"{seconds / 3600:.0f} hours"
    return f"{seconds / 60:.0f} minutes" if seconds >= 90 else "a minute"
