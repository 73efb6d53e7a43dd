"""Turn a strict OOXML workbook into the usual kind, the only one openpyxl reads."""

import io
import re
import zipfile

# Only in the attributes that name a namespace or a relationship, never in a cell.
_STRICT_NAME = re.compile(
    rb"""(\s(?:xmlns(?::[\w.-]+)?|Type)\s*=\s*["'])http://purl\.oclc\.org/ooxml/(\w+)/"""
)
_USUAL_NAME = rb"\1http://schemas.openxmlformats.org/\2/2006/"


def is_strict(archive: zipfile.ZipFile) -> bool:
    """Whether this was saved as a "Strict Open XML Spreadsheet"."""
    return any(
        _STRICT_NAME.search(archive.read(member))
        for member in archive.namelist()
        if member.endswith(".rels")
    )


def to_transitional(archive: zipfile.ZipFile) -> bytes:
    """Rename the namespaces. The other difference, ISO dates, openpyxl knows."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as converted:
        for member in dict.fromkeys(archive.namelist()):
            part = archive.read(member)
            if member.endswith((".xml", ".rels")):
                part = _STRICT_NAME.sub(_USUAL_NAME, part)
            converted.writestr(member, part)
    return copy.getvalue()
