"""Recalculates a workbook in LibreOffice Calc, whose Basic runs the wrappers that xlwings generates.

Run by a Python that has LibreOffice's `uno` module, with a JSON job on standard input. Calc also loads this
file as a macro, to pass each call on to server.py.
"""

import contextlib
import datetime
import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import uno

# Stands in for xlwings' XLPy object, which is a Windows DLL.
XLPY = """
Function CallUDF(moduleName, functionName, arguments, Optional book, Optional caller)
    On Error GoTo broken
    Dim i, j, script, result
    Dim values(UBound(arguments))
    For i = 0 To UBound(arguments)
        If IsError(arguments(i)) Then
            values(i) = CLng(-2147352572)
        Else
            values(i) = arguments(i)
        End If
    Next
    script = CreateUnoService("com.sun.star.script.provider.MasterScriptProviderFactory") _
        .createScriptProvider("").getScript("vnd.sun.star.script:calc.py$relay?language=Python&location=user")
    result = script.invoke(Array(moduleName, functionName, values), Array(), Array())
    If Not IsArray(result) Then
        CallUDF = result
        Exit Function
    End If
    Dim table(UBound(result), UBound(result(0)))
    For i = 0 To UBound(result)
        For j = 0 To UBound(result(0))
            table(i, j) = result(i)(j)
        Next
    Next
    CallUDF = table
    Exit Function
broken:
    CallUDF = "The stand-in for XLPy failed in line " & Erl & ": " & Error$
End Function
"""

_servers = []


def relay(module, name, arguments):
    """Runs inside Calc."""
    if not _servers:
        python, folder, environment = json.loads(os.environ["QLBARRIER_TEST_SERVER"])
        sys.path.append(folder)
        from client import Server

        _servers.append(Server(python, os.path.join(folder, "server.py"), environment))
    result = _servers[0].ask("call", module, name, arguments)
    if not isinstance(result, list):
        return result
    return tuple(tuple(map(_serial, row)) for row in result)


def _serial(cell):
    return (
        float((cell.date() - datetime.date(1899, 12, 30)).days) if isinstance(cell, datetime.date) else cell
    )


def _options(**values):
    return tuple(
        uno.createUnoStruct("com.sun.star.beans.PropertyValue", k, 0, v, 0) for k, v in values.items()
    )


def _connect(pipe, office):
    local = uno.getComponentContext()
    resolver = local.ServiceManager.createInstanceWithContext("com.sun.star.bridge.UnoUrlResolver", local)
    deadline = time.monotonic() + 120
    while office.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(uno.getClass("com.sun.star.connection.NoConnectException")):
            return resolver.resolve(f"uno:pipe,name={pipe};urp;StarOffice.ComponentContext")
        time.sleep(0.1)
    raise RuntimeError("LibreOffice did not start")


def _contents(document):
    """Every sheet's values. An error cell is null."""
    contents = {}
    for sheet in document.Sheets:
        cursor = sheet.createCursor()
        cursor.gotoEndOfUsedArea(True)
        contents[sheet.Name] = cursor.getDataArray()
    return contents


def _outside_excel(wrappers):
    """Calc has no conditional compilation, so take the branch that xlwings writes for other programs."""
    return re.sub(r"(?s)#If App.*?#Else(.*?)#End If", r"\1", wrappers)


def _run(job, context):
    def create(service):
        return context.ServiceManager.createInstanceWithContext(service, context)

    libraries = create("com.sun.star.script.ApplicationScriptLibraryContainer")
    libraries.loadLibrary("Standard")
    libraries.getByName("Standard").insertByName("XLPy", XLPY)
    libraries.getByName("Standard").insertByName("Wrappers", _outside_excel(job["wrappers"]))
    desktop = create("com.sun.star.frame.Desktop")
    options = _options(Hidden=True, MacroExecutionMode=4)
    document = desktop.loadComponentFromURL(Path(job["book"]).as_uri(), "_blank", 0, options)
    states = {"loaded": _contents(document)}
    document.calculateAll()
    states["recalculated"] = _contents(document)
    for name, (sheet, address, value) in job["edits"].items():
        cell = document.Sheets.getByName(sheet).getCellRangeByName(address)
        cell.setFormula(value)
        states[name] = _contents(document)
    document.close(True)
    with contextlib.suppress(uno.getClass("com.sun.star.lang.DisposedException")):
        desktop.terminate()
    return states


def main():
    job = json.load(sys.stdin)
    profile = Path(job["profile"])
    macros = profile / "user" / "Scripts" / "python"
    macros.mkdir(parents=True)
    shutil.copy(__file__, macros)
    pipe = f"qlbarrier{os.getpid()}"
    server = json.dumps([job["python"], str(Path(__file__).parent), dict(os.environ)])
    # Calc's embedded Python takes its library from the first python3 on the PATH, which may be the tests'.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    office = subprocess.Popen(
        [
            *(job["soffice"], "--headless", "--norestore"),
            *(f"-env:UserInstallation={profile.as_uri()}", f"--accept=pipe,name={pipe};urp;"),
        ],
        env={**os.environ, "PATH": path, "QLBARRIER_TEST_SERVER": server},
        stdout=sys.stderr,
    )
    json.dump(_run(job, _connect(pipe, office)), sys.stdout)
    office.wait(60)


if __name__ == "__main__":
    main()
