"""The worksheet functions, where xlwings looks for them: set its UDF Modules to `qlbarrier.excel`."""

from qlbarrier.excel.functions import FUNCTIONS

globals().update({name: function.register() for name, function in FUNCTIONS.items()})
__all__ = [*FUNCTIONS]
