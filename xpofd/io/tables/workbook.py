"""The sheets of an Excel workbook as tab-separated text, a line for each row."""

import csv
import io
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from typing import Any

from xpofd.errors import PofdError
from xpofd.io.sources.files import File
from xpofd.io.tables.cells import cell_text

_FORMULA_WITHOUT_RESULT = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")


def sheet_texts(file: File, only: str | None) -> dict[str, str]:
    """The text of each visible sheet, or of the sheet named `only`."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
            texts = {
                sheet.title: _sheet_text(sheet)
                for sheet in book.worksheets
                if (sheet.title == only if only else sheet.sheet_state == "visible")
            }
        uncalculated = _has_uncalculated_formulas(file)
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise PofdError(f"{file.path} is a damaged workbook ({error}); save it again") from error
    if uncalculated:
        raise PofdError(f"{file.path} has formulas without results; open it in Excel and save it")
    if only and not texts:
        raise PofdError(f"{file.path} has no sheet {only!r}; it has {', '.join(book.sheetnames)}")
    return texts


def _has_uncalculated_formulas(file: File) -> bool:
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        for name in archive.namelist():
            xml = archive.read(name) if name.startswith("xl/worksheets/") else b""
            for formula in _FORMULA_WITHOUT_RESULT.finditer(xml):
                cell = xml[xml.rfind(b"<c ", 0, formula.start()) : formula.start()]
                if b't="str"' not in cell:  # which marks a result of empty text
                    return True
    return False


def _sheet_text(sheet: Any) -> str:
    sheet.reset_dimensions()  # some programs declare a wrong extent
    rows = [[_text(cell) for cell in row] for row in sheet.iter_rows()]
    for row in rows:
        while row and not row[-1]:
            row.pop()
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) if row else [] for row in rows)
    return text.getvalue()


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        # Excel keeps times as fractions of a day, which miss the second by a hair.
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, time):
        return value.isoformat("seconds")
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return cell_text(value)
