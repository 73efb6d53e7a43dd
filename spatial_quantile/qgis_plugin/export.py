"""Copy any layer that QGIS can show into a GeoPackage that the command line reads."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import (
    NULL,
    Qgis,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsVectorFileWriter,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QMetaType, QVariant

# From QGIS 3.38 a field's type is a QMetaType, which is the only kind in Qt 6.
if Qgis.QGIS_VERSION_INT >= 33800:
    TYPES, Q = QMetaType.Type, "Q"
else:
    TYPES, Q = QVariant, ""
TEXT = getattr(TYPES, f"{Q}String")
# A field of any other type, such as a list, is written as text.
PLAIN_TYPES = [
    TEXT,
    *(getattr(TYPES, name) for name in ("Bool", "Int", "LongLong", "Double")),
    *(getattr(TYPES, Q + name) for name in ("Date", "DateTime", "ByteArray")),
]


def export_layer(
    source: Any, path: Path, context: Any, feedback: Any
) -> dict[str, str]:
    """Write the features in the order of their ids. Gives each field's name there."""
    names = _unique_names(source.fields().names(), feedback)
    fields, is_plain = QgsFields(), []
    for field in source.fields():
        is_plain.append(field.type() in PLAIN_TYPES)
        kind = field.type() if is_plain[-1] else TEXT
        fields.append(QgsField(names[field.name()], kind))

    # The package repairs invalid polygons itself, in a copy.
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    features = []
    for feature in source.getFeatures(QgsFeatureRequest(), unchecked):
        if feedback.isCanceled():
            return names
        features.append(feature)
    if not features:
        raise QgsProcessingException(
            "There are no areas to fit. If 'Selected features only' is ticked, select "
            "some areas or untick it."
        )

    writer = _open_writer(source, path, fields, context)
    try:
        # A selection comes in no fixed order, and one seed should give one result.
        for feature in sorted(features, key=QgsFeature.id):
            if feedback.isCanceled():
                break
            if not writer.addFeature(_copy(feature, fields, is_plain)):
                raise QgsProcessingException(
                    f"Feature {feature.id()} could not be copied: "
                    f"{writer.errorMessage()}"
                )
    finally:
        # Only this closes the file.
        del writer
    return names


def _open_writer(source: Any, path: Path, fields: QgsFields, context: Any) -> Any:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = "GPKG", "areas"
    taken = {name.lower() for name in fields.names()}
    # A user's own `fid` or `geom` would otherwise be taken over.
    options.layerOptions = [
        f"FID={_unused('fid', taken)}",
        f"GEOMETRY_NAME={_unused('geom', taken)}",
        "SPATIAL_INDEX=NO",
    ]
    writer = QgsVectorFileWriter.create(
        str(path),
        fields,
        QgsWkbTypes.multiType(QgsWkbTypes.linearType(source.wkbType())),
        source.sourceCrs(),
        context.transformContext(),
        options,
    )
    if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
        raise QgsProcessingException(
            f"The layer could not be copied: {writer.errorMessage()}"
        )
    return writer


def _copy(feature: QgsFeature, fields: QgsFields, is_plain: list[bool]) -> QgsFeature:
    copy = QgsFeature(fields)
    copy.setAttributes(
        [
            value if plain else _as_text(value)
            for value, plain in zip(feature.attributes(), is_plain)
        ]
    )
    if feature.hasGeometry():
        shape = feature.geometry()
        shape.convertToStraightSegment()
        shape.convertToMultiType()
        copy.setGeometry(shape)
    return copy


def _as_text(value: Any) -> str | None:
    if value is None or value == NULL:
        return None
    if hasattr(value, "toString"):
        return value.toString()
    return json.dumps(value, ensure_ascii=False, default=str)


def _unique_names(names: list[str], feedback: Any) -> dict[str, str]:
    """A GeoPackage cannot tell `Rate` from `rate`."""
    taken, seen, result = {name.lower() for name in names}, set(), {}
    for name in names:
        result[name] = _unused(name, taken) if name.lower() in seen else name
        seen.add(name.lower())
        taken.add(result[name].lower())
        if result[name] != name:
            feedback.pushWarning(
                f"The field '{name}' is called '{result[name]}' in the result, because "
                "another field's name differs from it only in letter case."
            )
    return result


def _unused(name: str, taken: set[str]) -> str:
    candidate, number = name, 1
    while candidate.lower() in taken:
        number += 1
        candidate = f"{name}_{number}"
    return candidate
