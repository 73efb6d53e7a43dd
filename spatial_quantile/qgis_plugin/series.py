"""The algorithm ``spatial_quantile:series``."""

from __future__ import annotations

from . import shared_questions as shared
from .algorithm import CommandAlgorithm, Destination
from .questions import Choice, FieldOrFile, Fields, Periods, Text, WholeNumber


class SeriesAlgorithm(CommandAlgorithm):
    command = "series"
    title = "Emerging hotspots and forecast"
    introduction = (
        "Follows each area through time. It finds the hotspots that are emerging, "
        "lasting or fading, says which areas rose against the whole map, and forecasts "
        "the next period."
    )
    questions = [
        Fields(
            "COLUMNS",
            "--columns",
            "Fields with the values",
            "One field for each period, and at least three. The periods are read from "
            "names such as thefts_2024, thefts_2024Q1 or thefts_2024-01.",
        ),
        Choice(
            "FAMILY",
            "--family",
            "Kind of values",
            "Crimes and cases are counts. Prices and rates are continuous, even if "
            "they are whole numbers. The log says which was taken.",
            options={
                "Decide from the values": "auto",
                "Counts: numbers of crimes or cases": "counts",
                "Continuous: prices, rates and other measurements": "continuous",
                "Shares: so many out of the denominator": "shares",
            },
        ),
        *shared.DENOMINATOR,
        shared.TRANSFORM,
        *shared.HOT,
        Periods(
            "PERIODS",
            "--periods",
            "Periods",
            "If the fields' names do not say, give each field's period, as in "
            "2022, 2023, 2024.",
            is_advanced=True,
        ),
        Fields(
            "COVARIATES",
            "--covariates",
            "Covariates",
            "Fields that help to explain the values. Those whose names differ only in "
            "their period, such as pm10_2023 and pm10_2024, are one covariate that "
            "changes in time. The log shows their effects.",
            is_advanced=True,
        ),
        WholeNumber(
            "STEPS",
            "--steps",
            "Periods ahead to forecast",
            "1 is the period after the last.",
            default=1,
            is_advanced=True,
        ),
        *shared.ADVANCED,
        *shared.PUBLISHED,
        *shared.RATES,
        *shared.DECISIONS,
        shared.HIDE_BELOW,
        FieldOrFile(
            "TREATED",
            "--treated",
            "A programme's areas",
            "A field of true or false, or the full path of a file of polygons. The "
            "log shows the effect.",
            is_advanced=True,
        ),
        Text(
            "SINCE",
            "--since",
            "The programme's first period",
            "Such as 2024-03.",
            is_advanced=True,
        ),
    ]
    destinations = [
        Destination(
            "OUTPUT",
            "--out",
            "Result",
            "A GeoPackage with your areas, coloured by their pattern. A change of 1.5 "
            "means that an area grew half as much again as the whole map did. Its "
            "layer 'periods' works with the Temporal Controller.",
            {"areas": "Hotspot patterns"},
        ),
        Destination(
            "FORECAST",
            "--forecast-out",
            "Forecast",
            "A GeoPackage in which q50 is the typical value to come, and q90 the value "
            "that has one chance in ten of being exceeded.",
            {"areas": "Forecast", "hotspots": "Forecast hotspots"},
        ),
        shared.WEB_MAP,
        shared.BRIEFING,
        Destination(
            "SAVED",
            "--out",
            "Saved series",
            "The file that 'Take in a new period' adds to.",
            is_saved_series=True,
        ),
        *shared.DECISION_FILES,
        Destination(
            "CLUSTERS_OUT",
            "--clusters-out",
            "Clusters",
            "A GeoPackage that marks the neighbours that have just risen together.",
            {"areas": "Clusters"},
        ),
        Destination(
            "EFFECT_OUT",
            "--effect-out",
            "The programme's effect",
            "A GeoPackage with the treated areas, their buffer, and the effect in "
            "each.",
            {"areas": "Programme"},
        ),
    ]
    second_layer = "BY_PERIOD", "periods"
