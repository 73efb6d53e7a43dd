"""The algorithm ``spatial_quantile:fit``."""

from __future__ import annotations

from . import shared_questions as shared
from .algorithm import CommandAlgorithm, Destination
from .questions import Choice, Fields


class FitAlgorithm(CommandAlgorithm):
    command = "fit"
    title = "Typical and bad-year levels"
    introduction = (
        "Estimates each area's level in a typical year and in a bad one, from a few "
        "yearly fields, and outlines the hotspots. Noise is smoothed away, and real "
        "peaks stay sharp."
    )
    questions = [
        Fields(
            "COLUMNS",
            "--columns",
            "Fields with the values",
            "One field for each year or month. They count as repeats, and any "
            "trend counts as noise. An empty cell means that nothing was observed.",
        ),
        Choice(
            "MODEL",
            "--model",
            "Model",
            "Choose 'counts' for numbers of crimes or cases, and 'auto' for prices and "
            "other measurements. 'horseshoe' is the published method, which is less "
            "accurate than either.",
            options={
                "horseshoe: the published method": "horseshoe",
                "counts: numbers of crimes or cases": "counts",
                "auto: prices, rates and other measurements": "auto",
                "shares: so many out of the denominator": "shares",
            },
        ),
        *shared.DENOMINATOR,
        shared.TRANSFORM,
        *shared.HOT,
        Fields(
            "COVARIATES",
            "--covariates",
            "Covariates",
            "Fields that help to explain the values, such as deprivation. The log "
            "shows their effects.",
            is_advanced=True,
        ),
        *shared.ADVANCED,
        *shared.PUBLISHED,
        *shared.RATES,
        *shared.DECISIONS,
        shared.HIDE_BELOW,
        Choice(
            "STANDARD",
            "--standard",
            "Standard population",
            "With a group column of ages, this gives the age-adjusted rate. Without a "
            "standard, groups of people give the relative risk.",
            options={
                "None": None,
                "United States, 2000": "us2000",
                "Europe, 2013": "esp2013",
                "World (WHO), 2000 to 2025": "who2000",
            },
            is_advanced=True,
        ),
    ]
    destinations = [
        Destination(
            "OUTPUT",
            "--out",
            "Result",
            "A GeoPackage with your areas and the hotspots. q50 is an area's typical "
            "level and q90 its bad-year level, and q90_lo to q90_hi is the 95% "
            "interval. The counts model adds the underlying rate, and maps that.",
            {"areas": "Levels", "hotspots": "Hotspots"},
        ),
        shared.WEB_MAP,
        shared.BRIEFING,
        *shared.DECISION_FILES,
    ]
    second_layer = "HOTSPOTS", "hotspots"
