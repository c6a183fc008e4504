"""Reading the sample workbook, and comparing its cells."""

import datetime
import itertools
import re
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import to_excel
from openpyxl.worksheet.formula import ArrayFormula

BOOK = Path(__file__).parents[2] / "excel" / "sample_book.xlsx"
GRIDS = ("Ladder", "Lookback", "Swaption", "Bond option", "Tenor-varying")
_TOLERANCE = 2.0  # two prices, each within the engines' 1e-7 of the sample's notional
_SPREAD = 4  # how many of its own error estimates a price may move by, which leaves room for a simulation


def read(path):
    """Every filled cell's value, and every calculated cell's formula, by (sheet, row, column) from 1."""
    values, formulas = {}, {}
    for sheet in openpyxl.load_workbook(path, data_only=True):
        for cell in (cell for row in sheet for cell in row if cell.value not in (None, "")):
            is_date = isinstance(cell.value, datetime.date)
            values[sheet.title, cell.row, cell.column] = to_excel(cell.value) if is_date else cell.value
    for sheet in openpyxl.load_workbook(path):
        for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
            is_array = isinstance(cell.value, ArrayFormula)
            block = sheet[cell.value.ref] if is_array else [[cell]]
            for part in (part for row in block for part in row):
                formulas[sheet.title, part.row, part.column] = cell.value.text if is_array else cell.value
    return values, formulas


def close(value):
    """What the same code gives on the same machine."""
    return value if isinstance(value, str) else pytest.approx(value, rel=1e-7, abs=1e-6)


def differences(found, expected):
    return {
        place: (found.get(place), value) for place, value in expected.items() if found.get(place) != value
    }


def on_any_machine(values):
    """Each cell as what it may be under other libraries: an adaptive solver may then stop a step earlier."""
    allowed = {place: _roughly(place, value) for place, value in values.items()}
    for sheet, top, column in (place for place, value in values.items() if value == "error estimate"):
        for row in itertools.count(top + 1):
            if (estimate := values.get((sheet, row, column))) is None:
                break
            npv = values[sheet, row, column - 1]
            allowed[sheet, row, column - 1] = pytest.approx(npv, abs=max(_SPREAD * estimate, _TOLERANCE))
            allowed[sheet, row, column] = pytest.approx(estimate, abs=max(estimate, _TOLERANCE))
    return allowed


def _roughly(place, value):
    if isinstance(value, str):
        return value
    is_amount = abs(value) > 1 or place[0] in ("Risk", "Cross-check") or place[0] in GRIDS
    return pytest.approx(value, abs=_TOLERANCE if is_amount else 1e-5)


def without_warnings(values):
    """A warning quotes prices to the last digit, so only the fact of it is kept."""
    return {
        place: re.sub("(warning): .*", r"\1", value) if isinstance(value, str) else value
        for place, value in values.items()
    }
