"""Formulas in spreadsheets: their errors, and how to keep users' text from being run as one."""

import re

FORMULA_START = r"^\s*[=+\-@]|^[\t\r]"
# What a cell shows when its formula fails. #N/A is not among them: it means "no value".
FORMULA_ERROR = r"^#(DIV/0!|NAME\?|GETTING_DATA|(NULL|NUM|REF|VALUE|GETTINGDATA|SPILL|CALC)!)$"


def as_spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that would be read as a formula (CSV injection)."""
    return f"'{text}" if re.match(FORMULA_START, text) else text
