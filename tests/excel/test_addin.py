"""The built add-in. Its VBA runs in pyOpenVBA's interpreter, with stand-ins for Excel and xlwings' DLL."""

import sys

import pytest
import xlwings
from pyopenvba import ExcelFile
from pyopenvba.interpreter import (
    MISSING,
    NOTHING,
    HostBridge,
    Interpreter,
    VBAArray,
    VBAErrorValue,
    VBAObject,
    VBARuntimeError,
    member,
    method,
    setter,
)

import qlbarrier as qb
from qlbarrier.excel import addin
from qlbarrier.excel.declaration import FAILED, MODULE
from qlbarrier.excel.functions import FUNCTIONS

VALUE_ERROR = VBAErrorValue(2015)


class Cell(VBAObject):
    vba_type_name = "Range"

    def __init__(self, address):
        self.address, self.shown = address, None

    @method
    def Cells(self, row, column):
        return self

    @method
    def Address(self, row_absolute, column_absolute, style, external):
        return self.address

    @member
    def Value(self):
        return self.shown


class Excel(VBAObject, HostBridge):
    """Plays Application, ActiveWorkbook, ThisWorkbook and XLPy. Python answers each call with `reply`."""

    def __init__(self, source):
        self.caller, self.reply, self.calls, self.described = NOTHING, None, [], {}
        self.vba = Interpreter(self)
        self.vba.add_module(source, name=addin.WRAPPERS)

    def global_object(self, name):
        is_played = name.lower() in ("application", "activeworkbook", "thisworkbook", "xlpy")
        return self if is_played else super().global_object(name)

    def enter(self, cell, reply, name, *arguments):
        self.caller, self.reply = cell, reply
        cell.shown = self.vba.run(name, arguments)
        return cell.shown

    @member
    def Caller(self):
        return self.caller

    @setter("Saved")
    def set_saved(self, saved):
        self.saved = saved

    @method
    def CallUDF(self, module, name, arguments, book, caller):
        self.calls.append((module, name, arguments.items))
        if isinstance(self.reply, Exception):
            raise self.reply
        return self.reply

    @method
    def MacroOptions(self, Macro, Category, Description, ArgumentDescriptions):
        self.described[Macro] = Description, ArgumentDescriptions.items


@pytest.fixture(scope="module")
def modules(tmp_path_factory):
    path = tmp_path_factory.mktemp("addin") / "qlbarrier.xlam"
    addin.build_addin(path)
    with ExcelFile(path) as book:
        assert book.validate() == []
        return book.vba_modules()


@pytest.fixture
def excel(modules):
    return Excel(modules[addin.WRAPPERS])


def test_it_is_built_for_this_xlwings_and_this_python(modules):
    assert f"xlwings64-{xlwings.__version__}.dll" in modules["xlwings"]
    assert 'PROJECT_NAME As String = "qlbarrier"' in modules["xlwings"]
    assert 'GetConfig("INTERPRETER", "pythonw")' not in modules["xlwings"]
    assert addin.interpreter_setting() in modules["xlwings"]
    assert "SampleCall" not in "".join(modules.values())


def test_any_interpreter_path_survives_as_vba(monkeypatch):
    path = 'C:\\Users\\Zoë "Ω" 𠮷田\\python.exe'
    monkeypatch.setattr(sys, "executable", path)
    assert addin.interpreter_setting().isascii()
    vba = Interpreter()
    vba.add_module(
        "Function GetConfig(key, fallback)\nGetConfig = fallback\nEnd Function\n"
        f"Function Found()\nFound = {addin.interpreter_setting()}\nEnd Function\n"
    )
    assert vba.run("Found").encode("utf-16", "surrogatepass") == path.encode("utf-16")


def test_its_lines_fit_vba(modules):
    source = modules[addin.WRAPPERS]
    assert max(map(len, source.split("\r\n"))) < 1024
    assert max(line.count("\0") for line in source.replace(" _\r\n", "\0").split("\r\n")) <= 24


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_wrapper_passes_its_arguments_in_order(excel, name):
    arguments = [argument.name for argument in FUNCTIONS[name].arguments]
    assert excel.enter(Cell("A1"), 1.5, name, *arguments) == 1.5
    assert excel.calls == [(MODULE, name, arguments)]


def test_an_omitted_argument_stays_missing(excel):
    excel.enter(Cell("A1"), 1.5, "QLB_HELP")
    assert excel.calls == [(MODULE, "QLB_HELP", [MISSING])]


def test_a_failure_is_a_real_error_with_its_reason_one_formula_away(excel):
    first, second, why = Cell("A1"), Cell("A2"), Cell("B1")
    assert excel.enter(first, f"{FAILED}: no strike.", "QLB_HELP") == VALUE_ERROR
    assert excel.enter(second, f"{FAILED}: no barrier.", "QLB_HELP") == VALUE_ERROR
    assert excel.enter(why, "from Python", "QLB_WHY", first) == "no strike."
    assert excel.enter(why, "from Python", "QLB_WHY", second) == "no barrier."

    excel.enter(first, 2.0, "QLB_HELP")
    first.shown = VBAErrorValue(2007)
    assert excel.enter(why, "from Python", "QLB_WHY", first) == "from Python"


def test_a_failed_trade_is_a_real_error_in_its_row_alone(excel):
    columns = ["T1", "T2", 5.0, FAILED, "ok", "no strike."]
    table = VBAArray([(0, 1), (0, 2)], items=list(columns))
    shown = excel.enter(Cell("A1"), table, "QLB_PRICE", 1, 2, 3)
    assert shown.items == ["T1", "T2", 5.0, VALUE_ERROR, "ok", "no strike."]

    header = VBAArray([(0, 1)], items=["id", "npv"])
    assert excel.enter(Cell("A1"), header, "QLB_PRICE", 1, 2, 3).items == ["id", "npv"]


def test_python_failing_to_start_is_a_real_error_too(excel):
    cell = Cell("A1")
    assert excel.enter(cell, VBARuntimeError(1000, "no such interpreter"), "QLB_HELP") == VALUE_ERROR
    reason = excel.vba.run("QLB_WHY", [cell])
    assert "no such interpreter" in reason
    assert "qlbarrier excel doctor" in reason


def test_a_macro_that_calls_a_function_gets_a_vba_error(excel):
    excel.reply = f"{FAILED}: no strike."
    with pytest.raises(VBARuntimeError, match="no strike"):
        excel.vba.run("QLB_HELP")


def test_opening_it_describes_every_function_to_the_wizard(excel):
    excel.vba.run("Auto_Open")
    assert excel.saved, "or Excel would ask to save the add-in on closing"
    assert excel.described == {
        name: (function.summary, [argument.help for argument in function.arguments])
        for name, function in FUNCTIONS.items()
    }


def test_a_bad_path_is_refused(tmp_path):
    with pytest.raises(qb.Error, match=r"\.xlam"):
        addin.build_addin(tmp_path / "book.xlsx")
    with pytest.raises(qb.Error, match="folder"):
        addin.build_addin(tmp_path / "absent" / "qlbarrier.xlam")
    assert not list(tmp_path.iterdir())


def test_a_changed_template_is_refused_and_the_old_add_in_kept(tmp_path, monkeypatch):
    template, path = tmp_path / "template.xlam", tmp_path / "qlbarrier.xlam"
    with ExcelFile(addin.TEMPLATE) as book:
        book.set_module("xlwings", book.get_module("xlwings").replace("myaddin", "another"))
        book.save(template)
    monkeypatch.setattr(addin, "TEMPLATE", template)
    path.write_bytes(b"old")
    with pytest.raises(qb.Error, match="Import Functions"):
        addin.build_addin(path)
    assert path.read_bytes() == b"old"
