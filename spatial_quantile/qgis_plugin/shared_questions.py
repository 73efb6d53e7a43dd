"""The questions that both dialogs ask."""

from __future__ import annotations

from .algorithm import Destination
from .questions import (
    Choice,
    Denominators,
    Levels,
    MoreFlags,
    Number,
    PerArea,
    Question,
    WholeNumber,
)

DENOMINATOR: list[Question] = [
    Denominators(
        "PER",
        "--per",
        "Denominator",
        "The population or the expected number of cases. Choose one field, or one for "
        "each period in the same order. Give counts and their denominator separately, "
        "so that a village's erratic rate can be told from a city's steady one.",
    ),
    PerArea(
        "PER_AREA",
        "--per",
        "Divide by the area in km²",
        "Use the size of each polygon in place of a denominator field.",
    ),
    WholeNumber(
        "PER_UNIT",
        "--per-unit",
        "Give results per",
        "With a population as the denominator, 100000 gives cases per 100,000 people.",
        default=1,
    ),
]
TRANSFORM = Choice(
    "TRANSFORM",
    "--transform",
    "Transform",
    "Take a logarithm if the highest areas are many times the lowest, as with prices "
    "or densities. The results come back in your own units.",
    options={
        "None": None,
        "Logarithm of 1 + the value (allows zeros)": "log1p",
        "Logarithm": "log",
        "Square root": "sqrt",
    },
)
HOT: list[Question] = [
    Number(
        "TOP",
        "--top",
        "Share of areas that may be hot",
        "With 0.02, an area is hot if it has an 80% probability of being among the "
        "highest 2%.",
        default=0.02,
    ),
    Number(
        "THRESHOLD",
        "--threshold",
        "Level above which an area is hot",
        "A level in the units of the results, such as a legal limit. It takes the "
        "place of the share.",
        is_advanced=True,
    ),
]
ADVANCED: list[Question] = [
    Levels(
        "LEVELS",
        "--p",
        "Quantiles",
        "0.5 is a typical period, and 0.9 is the level that one period in ten exceeds.",
        default="0.5 0.9",
        is_advanced=True,
    ),
    Choice(
        "GRAPH",
        "--graph",
        "Neighbours",
        "The areas that each area borrows information from.",
        options={
            "The five nearest": "knn",
            "Those that touch (queen)": "queen",
            "Those that share a border (rook)": "rook",
        },
        is_advanced=True,
    ),
    WholeNumber(
        "SEED",
        "--seed",
        "Random seed",
        "Any whole number from 0 up makes the result repeatable.",
        is_advanced=True,
    ),
    MoreFlags(
        "EXTRA",
        "",
        "More flags",
        "Other flags of the spatial-quantile command, such as --missing=-999 or "
        "--interval 0.9. Give any file by its full path.",
        is_advanced=True,
    ),
]
WEB_MAP = Destination(
    "WEB_MAP",
    "--out",
    "Web map",
    "One HTML file that a colleague can open in a browser, with no network.",
)
