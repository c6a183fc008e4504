"""The reference page on the worksheet functions. `python -m qlbarrier.excel.reference PATH` writes it."""

import sys

from qlbarrier.desk.atomic import replacing
from qlbarrier.excel.declaration import FAILED
from qlbarrier.excel.functions import DOUBT_LIMIT, FUNCTIONS

_INTRODUCTION = f"""\
# Worksheet functions

Written by `python -m qlbarrier.excel.reference docs/worksheet-functions.md`; do not edit it.

[Set up Excel](excel.md) first. The [column reference](columns.md) lists what each table takes.

- An argument in brackets may be left out or blank. A range may reach over blank rows and a title.
- A formula that fails shows `{FAILED}:` and the reason. **`SUM` skips that text.** With the qlbarrier
  add-in it shows `#VALUE!` instead, and `QLB_WHY` gives the reason. In a reason, rows and columns count
  from the corner of the range given.
- An error in a cell that a price depends on fails that price. It is never read as a blank.
- Tables show warnings, and notes on unused columns, in their status column or below their last row. A
  function that returns one number cannot. It drops the notes, and refuses a price that has a warning and an
  error estimate above {DOUBT_LIMIT:.0%} of its value. `QLB_PRICE` shows all of them.
- Excel gets dates from a function as serial numbers: give those cells a date format.
"""


def markdown() -> str:
    lines = [_INTRODUCTION]
    for function in FUNCTIONS.values():
        lines += [f"## {function.name}", "", f"`={function.usage}`", "", function.summary, ""]
        lines += ["| Argument | Meaning |", "| --- | --- |"]
        lines += [*(f"| `{argument.name}` | {argument.help} |" for argument in function.arguments), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    with replacing(sys.argv[1]) as page:
        page.write_text(markdown(), encoding="utf-8", newline="\n")
