"""The questions that several dialogs ask."""

from __future__ import annotations

from typing import Any

from .algorithm import Destination
from .questions import (
    Choice,
    Denominators,
    FieldOrFile,
    Fields,
    File,
    Levels,
    MoreFlags,
    Names,
    Number,
    PerArea,
    Question,
    Switch,
    Text,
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
_advanced: dict[str, Any] = {"is_advanced": True}
NOT_THE_FIELDS = "In place of the layer's own fields:"
PUBLISHED: list[Question] = [
    File(
        "TABLE",
        "--table",
        "A table with the values",
        f"{NOT_THE_FIELDS} a row for each area and period, as a CSV file or a "
        "workbook. Fill in the key, the time column and the value column.",
        **_advanced,
    ),
    File(
        "EVENTS",
        "--events",
        "A file of events to count",
        f"{NOT_THE_FIELDS} a row for each incident, with its "
        "position or its area's code. Fill in the time column.",
        **_advanced,
    ),
    Text(
        "KEY",
        "--on",
        "Key",
        "The field with the areas' codes, or FIELD=COLUMN if the file names it "
        "otherwise. Events that have positions need none.",
        **_advanced,
    ),
    Text(
        "TIME",
        "--time",
        "Time column",
        "The file's column of dates or periods, or several as in YEAR+MONTH+DAY.",
        **_advanced,
    ),
    Text(
        "VALUE",
        "--value",
        "Value column",
        "The table's column of values. For events, how many each row stands for.",
        **_advanced,
    ),
    Text(
        "ONCE_PER",
        "--once-per",
        "Incident number",
        "Events that share a number in this column count once, as when there is a row "
        "for each victim.",
        **_advanced,
    ),
    Switch(
        "ADD_UP",
        "--add-up",
        "Add up a table's rows for one area and period",
        "For a table by age, sex or offence.",
        **_advanced,
    ),
    Choice(
        "FREQ",
        "--freq",
        "Add up by",
        "Days add up to weeks, and months to quarters. Events are otherwise counted by "
        "year.",
        options={
            "The values' own periods": None,
            **{
                name.capitalize(): name for name in ("year", "quarter", "month", "week")
            },
            "CDC's week, from Sunday": "epiweek",
            "Day": "day",
        },
        **_advanced,
    ),
    Choice(
        "ABSENT",
        "--absent",
        "An area and period with no row",
        "A table that was made by counting has no rows of zero.",
        options={
            "Missing, with a warning if in doubt": None,
            "Zero": "zero",
            "Missing": "missing",
        },
        **_advanced,
    ),
    Switch(
        "CUMULATIVE",
        "--cumulative",
        "The values are running totals",
        "Each period's count is then its rise over the period before.",
        **_advanced,
    ),
    Choice(
        "UNLIKELY_ZEROS",
        "--unlikely-zeros",
        "Zeros that chance cannot explain",
        "They arise where a district sent no figures, or was merged into another.",
        options={"Keep, with a warning": None, "Missing": "missing", "Keep": "keep"},
        **_advanced,
    ),
]
RATES: list[Question] = [
    Text(
        "TABLE_PER",
        "--per",
        "Denominator column",
        "The table's column of populations, in place of a field of the layer.",
        **_advanced,
    ),
    Names(
        "BY",
        "--by",
        "Group column",
        "The file's column of ages, sexes or kinds of offence. Put a semicolon between "
        "several.",
        **_advanced,
    ),
    Text(
        "WITHHELD",
        "--withheld",
        "Range of the withheld counts",
        "Write 1-9 if the publisher hides the counts from 1 to 9.",
        **_advanced,
    ),
    Switch(
        "LOW",
        "--low",
        "Outline the lowest areas",
        "For a share such as vaccination, where the low pockets matter.",
        **_advanced,
    ),
]
DECISIONS: list[Question] = [
    FieldOrFile(
        "DISTRICTS",
        "--districts",
        "Districts",
        "The field that names each area's district, or the full path of a file of "
        "districts.",
        **_advanced,
    ),
    Number(
        "PRIORITY",
        "--priority",
        "Share of the map to cover",
        "With 0.02, the places that should catch the most events in 2% of the map.",
        **_advanced,
    ),
    Fields(
        "HIT_RATE",
        "--hit-rate",
        "Later counts to score those places on",
        "The log shows the share of these events that the places would have caught.",
        **_advanced,
    ),
]
HIDE_BELOW = WholeNumber(
    "HIDE_BELOW",
    "--hide-below",
    "Keep counts under this out of the briefing",
    "With 5, no count under 5 can be read from the briefing or worked back from it. "
    "The other outputs keep every count.",
    **_advanced,
)
BRIEFING = Destination(
    "BRIEFING",
    "--report",
    "Briefing",
    "One HTML file with the findings in plain sentences, the highest places and the "
    "map.",
)
DECISION_FILES = [
    Destination(
        "DISTRICTS_OUT",
        "--districts-out",
        "Districts' results",
        "A GeoPackage with a feature for each district.",
        {"areas": "Districts"},
    ),
    Destination(
        "RANKS_OUT",
        "--ranks-out",
        "Ranks",
        "A GeoPackage with each area's rank and its interval.",
        {"areas": "Ranks"},
    ),
    Destination(
        "PRIORITY_OUT",
        "--priority-out",
        "Places to cover",
        "A GeoPackage in which the chosen places are marked.",
        {"areas": "Priority"},
    ),
]
WEB_MAP = Destination(
    "WEB_MAP",
    "--out",
    "Web map",
    "One HTML file that a colleague can open in a browser, with no network.",
)
