"""The kinds of question that a dialog asks. Each turns its answer into flags."""

from __future__ import annotations

import re
import shlex
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameters,
    QgsProcessingParameterString,
)


class Answers(NamedTuple):
    """What the user filled in, and each field's name in the exported layer."""

    algorithm: Any
    parameters: dict[str, Any]
    context: Any
    field_names: dict[str, str]

    def read(self, kind: str, name: str) -> Any:
        reader = getattr(QgsProcessingParameters, f"parameterAs{kind}")
        definition = self.algorithm.parameterDefinition(name)
        return reader(definition, self.parameters, self.context)


class Question:
    """A box for text, unless a subclass has another. Its values follow its flag."""

    def __init__(
        self,
        name: str,
        flag: str,
        label: str,
        explanation: str,
        *,
        default: Any = None,
        is_advanced: bool = False,
    ) -> None:
        self.name, self.flag, self.label = name, flag, label
        self.explanation, self.default = explanation, default
        self.is_advanced = is_advanced

    def definition(self) -> Any:
        definition = self._definition()
        definition.setHelp(self.explanation)
        if self.is_advanced:
            advanced = QgsProcessingParameterDefinition.Flag.FlagAdvanced
            definition.setFlags(definition.flags() | advanced)
        return definition

    def flags(self, answers: Answers) -> list[str]:
        # With "=", a value that starts with a dash is still a value.
        return [f"{self.flag}={value}" for value in self.values(answers)]

    def _definition(self) -> Any:
        return QgsProcessingParameterString(
            self.name, self.label, self.default, optional=self.default is None
        )

    def values(self, answers: Answers) -> list[Any]:
        return _words(answers.read("String", self.name))


class Levels(Question):
    def values(self, answers: Answers) -> list[Any]:
        text = answers.read("String", self.name)
        # With no point anywhere, a comma before a digit is a decimal comma.
        return _words(text if "." in text else re.sub(r",(?=\d)", ".", text))


class Periods(Question):
    def values(self, answers: Answers) -> list[Any]:
        periods = super().values(answers)
        return [",".join(periods)] if periods else []


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s,;]+", text)


class MoreFlags(Question):
    def flags(self, answers: Answers) -> list[str]:
        words = shlex.shlex(answers.read("String", self.name), posix=True)
        # A backslash belongs to a Windows path, and "#" to a name.
        words.whitespace_split, words.escape, words.commenters = True, "", ""
        try:
            return list(words)
        except ValueError:
            raise QgsProcessingException(
                f"'{self.label}' has a quotation mark that is not closed."
            ) from None


class Fields(Question):
    def _definition(self) -> Any:
        # Of any type, because the numbers of a joined CSV file are text to QGIS.
        return QgsProcessingParameterField(
            self.name,
            self.label,
            parentLayerParameterName="INPUT",
            allowMultiple=True,
            optional=True,
        )

    def values(self, answers: Answers) -> list[Any]:
        is_recent = hasattr(QgsProcessingParameters, "parameterAsStrings")
        chosen = answers.read("Strings" if is_recent else "Fields", self.name)
        chosen = [name for name in chosen if name]
        for name in chosen:
            if name not in answers.field_names:
                raise QgsProcessingException(
                    f"'{self.label}' names '{name}', which is not a field of the "
                    f"layer. Its fields are {', '.join(answers.field_names)}."
                )
        return [answers.field_names[name] for name in chosen]


class Denominators(Fields):
    def values(self, answers: Answers) -> list[Any]:
        # To the command line "km2" is the polygon's area, but as a glob it is a field.
        return [
            f"[{name[0]}]{name[1:]}" if name.lower() == "km2" else name
            for name in super().values(answers)
        ]


class Switch(Question):
    def _definition(self) -> Any:
        return QgsProcessingParameterBoolean(self.name, self.label, False)

    def flags(self, answers: Answers) -> list[str]:
        return [self.flag] if answers.read("Bool", self.name) else []


class PerArea(Switch):
    def flags(self, answers: Answers) -> list[str]:
        return [f"{flag}=km2" for flag in super().flags(answers)]


class Text(Question):
    """One value, such as a column's name, which may hold spaces and commas."""

    def values(self, answers: Answers) -> list[Any]:
        text = answers.read("String", self.name).strip()
        return [text] if text else []


class FieldOrFile(Text):
    def values(self, answers: Answers) -> list[Any]:
        return [answers.field_names.get(text, text) for text in super().values(answers)]


class Names(Question):
    def values(self, answers: Answers) -> list[Any]:
        names = answers.read("String", self.name).split(";")
        return [name.strip() for name in names if name.strip()]


class File(Question):
    def _definition(self) -> Any:
        return QgsProcessingParameterFile(self.name, self.label, optional=True)

    def values(self, answers: Answers) -> list[Any]:
        path = answers.read("File", self.name)
        # The command runs in a folder of its own.
        return [Path(path).resolve()] if path else []


class Choice(Question):
    """`options` maps each label to the flag's value. The first is the default.

    Saved models and scripts hold an option's number, so add new ones at the end.
    """

    def __init__(self, *texts: str, options: dict[str, Any], **more: Any) -> None:
        super().__init__(*texts, **more)
        self.options = options

    def _definition(self) -> Any:
        return QgsProcessingParameterEnum(
            self.name, self.label, list(self.options), defaultValue=0
        )

    def values(self, answers: Answers) -> list[Any]:
        value = list(self.options.values())[answers.read("Enum", self.name)]
        return [] if value is None else [value]


class Number(Question):
    is_whole = False

    def _definition(self) -> Any:
        kinds = QgsProcessingParameterNumber.Type
        return QgsProcessingParameterNumber(
            self.name,
            self.label,
            kinds.Integer if self.is_whole else kinds.Double,
            self.default,
            optional=self.default is None,
        )

    def values(self, answers: Answers) -> list[Any]:
        # Read as a number, an empty box or a mistyped one would silently be 0.
        text = answers.read("String", self.name).strip()
        if not text:
            return []
        try:
            number = float(text)
        except ValueError:
            raise QgsProcessingException(
                f"'{self.label}' must be a number, with any decimals after a point, "
                f"not '{text}'."
            ) from None
        return [int(number) if number.is_integer() else number]


class WholeNumber(Number):
    is_whole = True
