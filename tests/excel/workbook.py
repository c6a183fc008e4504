"""Reading the sample workbook, and comparing its cells."""

import datetime
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import to_excel
from openpyxl.worksheet.formula import ArrayFormula

from qlbarrier.excel.sample import data

BOOK = Path(__file__).parents[2] / "excel" / "sample_book.xlsx"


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
    """Amounts to the engines' 1e-7 of notional; rates, discount factors and probabilities far closer."""
    if isinstance(value, str):
        return value
    return pytest.approx(value, rel=1e-6, abs=1.0 if abs(value) > 1 else 1e-6)


def differences(found, expected, values):
    """An error estimate is an amount, however small. Every other cell is judged by its size."""
    headers = [place for place, value in values.items() if value == "error estimate"]

    def matches(place):
        sheet, row, column = place
        is_estimate = any(
            (sheet, column) == (s, c) and 0 < row - r <= len(data.TRADES) for s, r, c in headers
        )
        if is_estimate and not isinstance(expected[place], str):
            return found.get(place) == pytest.approx(expected[place], abs=1.0)
        return found.get(place) == close(expected[place])

    return {place: (found.get(place), expected[place]) for place in expected if not matches(place)}
