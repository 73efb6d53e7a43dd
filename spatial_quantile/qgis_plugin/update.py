"""The algorithm ``spatial_quantile:update``."""

from __future__ import annotations

import shutil
from copy import copy
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingParameterFile

from . import shared_questions as shared
from .algorithm import CommandAlgorithm, Destination
from .questions import Names, Question, Switch, Text
from .series import SeriesAlgorithm

SAVED = Destination(
    "SAVED",
    "--out",
    "Updated series",
    "If this is left empty, the saved series itself is updated.",
    is_saved_series=True,
)


def _as_in_series(names: str, is_advanced: bool) -> list[Question]:
    known = {one.name: one for one in SeriesAlgorithm.questions}
    questions = [copy(known[name]) for name in names.split()]
    for one in questions:
        one.is_advanced = is_advanced
        one.explanation = one.explanation.replace(shared.NOT_THE_FIELDS, "It holds")
    return questions


class UpdateAlgorithm(CommandAlgorithm):
    command = "update"
    title = "Take in a new period"
    introduction = (
        "Adds new incidents or a new table to a saved series, lists the areas that "
        "came in far above their forecast, and writes a briefing. The log names the "
        "period that it took. A second run with the same file changes nothing."
    )
    input_help = (
        "Saved series",
        f"The file that '{SeriesAlgorithm.title}' saved, or the last update did.",
    )
    no_values = "Give a file of events or a table, with the new period's values."
    questions = [
        *_as_in_series("EVENTS TABLE KEY TIME VALUE DISTRICTS", is_advanced=False),
        Names(
            "COLUMNS",
            "--columns",
            "Columns of new periods",
            "For a table with a column for each period. Put a semicolon between "
            "several.",
            is_advanced=True,
        ),
        Text(
            "PERIOD",
            "--period",
            "The new period",
            "Such as 2024-03, if neither the file nor the column's name says.",
            is_advanced=True,
        ),
        Switch(
            "REVISE",
            "--revise",
            "Replace the periods that the series has already",
            "For a file that holds those periods whole, with late reports.",
            is_advanced=True,
        ),
        *_as_in_series(
            "TABLE_PER ONCE_PER ADD_UP FREQ ABSENT WITHHELD LOW TOP THRESHOLD "
            "HIDE_BELOW EXTRA",
            is_advanced=True,
        ),
    ]
    destinations = [
        SeriesAlgorithm.destinations[0],
        Destination(
            "ALERTS",
            "--alerts-out",
            "Alerts",
            "A GeoPackage that marks the areas that came in far above their forecast.",
            {"areas": "Alerts"},
            is_ticked=True,
        ),
        shared.BRIEFING._replace(is_ticked=True),
        SeriesAlgorithm.destinations[1],
        # Last, so that the old series stays if any other file cannot be put in place.
        SAVED,
    ]
    second_layer = SeriesAlgorithm.second_layer

    def input_definition(self) -> Any:
        return QgsProcessingParameterFile("INPUT", self.input_help[0], extension="sq")

    def open_input(self, parameters: Any, context: Any) -> list[Path]:
        self.source = self.parameterAsFile(parameters, "INPUT", context) or None
        return []

    def copy_input(
        self, scratch: Path, _context: Any, _feedback: Any
    ) -> tuple[list[str], dict[str, str]]:
        try:
            shutil.copyfile(self.source, scratch / SAVED.draft)
        except OSError as error:
            raise QgsProcessingException(
                f"'{self.source}' could not be read: {error.strerror}."
            ) from None
        return [SAVED.draft, "--overwrite"], {}

    def destination_of(self, one: Destination, parameters: Any, context: Any) -> str:
        given = super().destination_of(one, parameters, context)
        return given or self.source if one is SAVED else given
