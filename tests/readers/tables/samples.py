import io

import openpyxl
import pytest

from spatial_quantile import SpatialQuantileWarning


def workbook(formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for address, pattern in (formats or {}).items():
            sheet[address].number_format = pattern
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def reported(pattern):
    return pytest.warns(SpatialQuantileWarning, match=pattern)
