"""What the algorithms share: export the layer, run a command, and load its result."""

from __future__ import annotations

import html
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterVectorDestination,
)
from qgis.PyQt.QtGui import QIcon

from .child import Listener, run_command
from .export import export_layer
from .questions import Answers, Question
from .results import Result, files_behind

ICON = str(Path(__file__).with_name("icon.svg"))
AREAS = "Areas"
AREAS_HELP = (
    "A layer of polygons or streets, with one feature for each. A selection, a joined "
    "table or a scratch layer will do."
)
FIRST_RUN = "The first run compiles the sampler, so its progress bar starts late."


class Destination(NamedTuple):
    """`layers` maps the GeoPackage's layers that are to be loaded to their titles."""

    name: str
    flag: str
    label: str
    explanation: str
    layers: dict[str, str] | None = None
    is_saved_series: bool = False
    is_ticked: bool = False

    @property
    def suffix(self) -> str:
        return ".gpkg" if self.layers else ".sq" if self.is_saved_series else ".html"

    @property
    def draft(self) -> str:
        return "series.sq" if self.is_saved_series else self.name.lower() + self.suffix

    def definition(self) -> Any:
        is_main = self.name == "OUTPUT"
        options = {
            "optional": not is_main,
            "createByDefault": is_main or self.is_ticked,
        }
        if self.layers:
            definition = QgsProcessingParameterVectorDestination(
                self.name,
                self.label,
                QgsProcessing.SourceType.TypeVectorPolygon,
                **options,
            )
        else:
            kind = "Saved series" if self.is_saved_series else "HTML files"
            definition = QgsProcessingParameterFileDestination(
                self.name, self.label, f"{kind} (*{self.suffix})", **options
            )
        definition.setHelp(self.explanation)
        return definition


class CommandAlgorithm(QgsProcessingAlgorithm):
    """A subclass names a command, and lists its questions and its destinations."""

    command: str
    title: str
    introduction: str
    # The label and the help of the parameter INPUT.
    input_help = AREAS, AREAS_HELP
    no_values = (
        "Choose the fields with the values. If they are in another file, give that "
        "table or file of events under the advanced parameters."
    )
    questions: list[Question]
    destinations: list[Destination]
    # The result's second layer, for the next step of a model: its output, and its name.
    second_layer: tuple[str, str]

    def createInstance(self) -> CommandAlgorithm:
        return type(self)()

    def name(self) -> str:
        return self.command

    def displayName(self) -> str:
        return self.title

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def tags(self) -> list[str]:
        return ["hotspot", "quantile", "smoothing", "rate", "crime", "disease"]

    def shortHelpString(self) -> str:
        asked: list[Any] = [*self.questions, *self.destinations]
        asked.sort(key=lambda one: getattr(one, "is_advanced", False))
        entries = [self.input_help, *((q.label, q.explanation) for q in asked)]
        return "\n".join(
            [self.introduction, FIRST_RUN]
            + [f"<b>{html.escape(a)}.</b> {html.escape(b)}" for a, b in entries]
        )

    def input_definition(self) -> Any:
        kinds = QgsProcessing.SourceType
        return QgsProcessingParameterFeatureSource(
            "INPUT", AREAS, [kinds.TypeVectorPolygon, kinds.TypeVectorLine]
        )

    def open_input(self, parameters: Any, context: Any) -> list[Path]:
        """Keep the input in `source`, and give the files that no output may replace."""
        self.source = self.parameterAsSource(parameters, "INPUT", context)
        given = parameters.get("INPUT")
        if isinstance(given, QgsProcessingFeatureSourceDefinition):
            given = given.source
        return files_behind(
            self.parameterAsVectorLayer({"INPUT": given}, "INPUT", context)
        )

    def copy_input(
        self, scratch: Path, context: Any, feedback: Any
    ) -> tuple[list[str], dict[str, str]]:
        """Gives the command's first arguments, and each field's name in the copy."""
        feedback.setProgressText("Copying the layer")
        areas = scratch / "input layer.gpkg"
        return [areas.name], export_layer(self.source, areas, context, feedback)

    def destination_of(self, one: Destination, parameters: Any, context: Any) -> str:
        read = self.parameterAsOutputLayer if one.layers else self.parameterAsFileOutput
        return read(parameters, one.name, context)

    def initAlgorithm(self, _configuration: Any = None) -> None:
        first = self.input_definition()
        first.setHelp(self.input_help[1])
        self.addParameter(first)
        for question in self.questions:
            self.addParameter(question.definition())
        for destination in self.destinations:
            self.addParameter(destination.definition())
        output, layer = self.second_layer
        self.addOutput(QgsProcessingOutputVectorLayer(output, layer.capitalize()))

    def prepareAlgorithm(self, parameters: Any, context: Any, _feedback: Any) -> bool:
        # A layer belongs to the main thread, and this is the last call made there.
        self.inputs = self.open_input(parameters, context)
        in_project = context.project().mapLayers() if context.project() else {}
        self.loaded = [
            file for one in in_project.values() for file in files_behind(one)
        ]
        return True

    def processAlgorithm(
        self, parameters: Any, context: Any, feedback: Any
    ) -> dict[str, Any]:
        if self.source is None:
            raise QgsProcessingException(self.invalidSourceError(parameters, "INPUT"))
        results = self._results(parameters, context)
        scratch = Path(tempfile.mkdtemp(prefix="spatial-quantile-"))
        try:
            first, names = self.copy_input(scratch, context, feedback)
            flags = self.flags_for(Answers(self, parameters, context, names))
            flags += [f"{one.flag}={one.draft}" for one, _ in results]
            listener = Listener(feedback, self.explain)
            if not feedback.isCanceled():
                feedback.setProgressText("Fitting")
                run_command([self.command, *first, *flags], scratch, listener)
            if feedback.isCanceled() or not listener.has_written:
                return {}
            for one, result in results:
                result.publish(scratch / one.draft)
                result.load(one.name, one.layers or {})
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        feedback.setProgress(100)
        files = {one.name: result.destination for one, result in results}
        output, layer = self.second_layer
        return {**files, output: results[0][1].layer(layer)}

    def flags_for(self, answers: Answers) -> list[str]:
        by_name = {one.name: one.flags(answers) for one in self.questions}
        if by_name.get("PER") and by_name["PER_AREA"]:
            raise QgsProcessingException(
                "Choose a denominator or tick 'Divide by the area in km²', not both."
            )
        if not any(by_name[name] for name in ("COLUMNS", "TABLE", "EVENTS", "EXTRA")):
            raise QgsProcessingException(self.no_values)
        if by_name["EVENTS"] and not by_name["TABLE"]:
            by_name["KEY"] = ["--events-" + flag[2:] for flag in by_name["KEY"]]
        return [flag for flags in by_name.values() for flag in flags]

    def explain(self, message: str) -> str:
        """Add where QGIS has the flags and commands that a message names."""
        named = set(re.findall(r"--[a-z-]+", message))
        labels = {one.flag: one.label for one in reversed(self.questions)}
        places = [f"{flag} is '{labels[flag]}'" for flag in sorted(named & set(labels))]
        places += [
            f"{one.command} is the algorithm '{one.title}'"
            for one in CommandAlgorithm.__subclasses__()
            if f"the command {one.command}" in message
        ]
        if named - set(labels):
            places.append(f"a flag with no box goes in '{labels['']}'")
        return f"{message} (In QGIS, {'; '.join(places)}.)" if places else message

    def _results(
        self, parameters: Any, context: Any
    ) -> list[tuple[Destination, Result]]:
        results = []
        for one in self.destinations:
            destination = self.destination_of(one, parameters, context)
            if destination or one.name == "OUTPUT":
                results.append((one, Result(destination, one.suffix, context)))
        for place, (_, result) in enumerate(results):
            earlier = [other.path for _, other in results[:place]]
            result.check([*self.inputs, *earlier], self.loaded)
        return results
