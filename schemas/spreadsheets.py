"""Keep users' text from being run as a formula when a spreadsheet opens a CSV file."""

import re

FORMULA_START = r"^\s*[=+\-@]|^[\t\r]"


def as_spreadsheet_text(text: str) -> str:
    return f"'{text}" if re.match(FORMULA_START, text) else text
