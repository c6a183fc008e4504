"""LibreOffice Calc recalculates the sample workbook through xlwings' wrappers and its real CallUDF."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import zipfile
from functools import partial
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.cell import coordinate_to_tuple

from qlbarrier.excel.declaration import FAILED, MODULE
from qlbarrier.excel.sample import data
from tests.excel import api
from tests.excel.workbook import GRIDS, close, differences, read

WRONG = -1.0
SAVED_VALUE = re.compile(r'<c r="(?P<at>\w+)"[^>]*>(?P<formula><f[^<]*</f>)?<v>[^<]*</v>')


def libreoffice():
    """The office program, and a Python that can drive it."""
    soffice = shutil.which("soffice")
    if soffice and os.name == "posix":
        for python in (Path(soffice).resolve().with_name("python"), Path("/usr/bin/python3")):
            probe = [python, "-c", "import uno"]
            if python.exists() and subprocess.run(probe, capture_output=True).returncode == 0:
                return soffice, python
    return pytest.skip("needs libreoffice-calc, python3-uno and libreoffice-script-provider-python")


def spoil(formulas, sheet, cell):
    if (sheet, *coordinate_to_tuple(cell["at"])) not in formulas:
        return cell[0]
    return f'<c r="{cell["at"]}">{cell["formula"] or ""}<v>{WRONG}</v>'


def write_spoiled_copy(book, path, formulas):
    """The workbook, with the saved value of every calculated cell replaced by a wrong one."""
    names = openpyxl.load_workbook(book).sheetnames
    sheets = {f"xl/worksheets/sheet{number}.xml": name for number, name in enumerate(names, 1)}
    with zipfile.ZipFile(book) as source, zipfile.ZipFile(path, "w") as target:
        for part in source.namelist():
            content = source.read(part)
            if part in sheets:
                content = SAVED_VALUE.sub(partial(spoil, formulas, sheets[part]), content.decode())
            target.writestr(part, content)


def run_calc(python, job):
    """Each state of the workbook, as cells by (sheet, row, column). An error cell is None."""
    command = [python, Path(__file__).with_name("calc.py")]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
    ) as run:
        try:
            output, _ = run.communicate(json.dumps(job).encode(), timeout=600)
        finally:
            if run.poll() != 0:
                os.killpg(run.pid, signal.SIGKILL)
    return {
        state: {
            (sheet, row, column): value
            for sheet, rows in sheets.items()
            for row, values in enumerate(rows, 1)
            for column, value in enumerate(values, 1)
            if value != ""
        }
        for state, sheets in json.loads(output).items()
    }


def test_calc_recalculates_every_formula_and_follows_edits(server, fresh_book, tmp_path):
    soffice, python = libreoffice()
    values, formulas = read(fresh_book)
    write_spoiled_copy(fresh_book, tmp_path / "spoiled.xlsx", formulas)
    assert all(
        value == WRONG for place, value in read(tmp_path / "spoiled.xlsx")[0].items() if place in formulas
    )
    strike_row = next(
        row for (sheet, row, _), value in values.items() if (sheet, value) == ("Pricer", "strike")
    )
    states = run_calc(
        python,
        {
            "soffice": soffice,
            "python": sys.executable,
            "profile": str(tmp_path / "profile"),
            "book": str(tmp_path / "spoiled.xlsx"),
            "wrappers": server.ask("wrappers", MODULE),
            "edits": {
                "new strike": ("Pricer", f"B{strike_row}", "2.75%"),
                "bad trade": ("Trades", "H6", "3"),
            },
        },
    )
    # Calc keeps the saved value of a single cell until told to recalculate. It never keeps an array's.
    assert {states["loaded"][place] for place in formulas if place[0] in GRIDS} == {WRONG}
    # test_sample.py holds these same values to the Python API.
    assert states["recalculated"].keys() == values.keys()
    assert not differences(states["recalculated"], {place: close(value) for place, value in values.items()})

    npv = "Pricer", 5, 5
    assert states["new strike"][npv] == close(api.npv(data.CAP | {"strike": 0.0275}, api.sample_curves()))
    assert states["new strike"][npv] < 0.9 * values[npv]

    total, unpriced, first, second = (states["bad trade"]["Blotter", row, 2] for row in (4, 5, 8, 9))
    assert (total, unpriced, first, second) == (None, 1, close(values["Blotter", 8, 2]), FAILED)
    assert "row 6, column H" in states["bad trade"]["Blotter", 9, 5]
