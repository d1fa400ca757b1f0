"""Keep users' text from being run as a formula when a spreadsheet opens a CSV file."""

import re

FORMULA_START = r"^\s*[=+\-@]|^[\t\r]"


def as_spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that would be read as a formula (CSV injection)."""
    return f"'{text}" if re.match(FORMULA_START, text) else text
