"""Text in a CSV file that stays text in a spreadsheet."""

import re

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_CONVERTED = re.compile(
    r"[\s=+\-@\uff1d\uff0b\uff0d\uff20].*|true|false"
    rf"|{_MONTH}[-./ ]?\d+|\d+[-./ ]?{_MONTH}[-./ \d]*"
    r"|[($\u20ac\u00a3]?[.,]?\d[-\d.,:/ ]*(e[-+]?\d+|[ap]m|[%)])?",
    re.IGNORECASE | re.DOTALL,
)
_UNCHANGED_NUMBER = re.compile(r"(0|[1-9]\d{0,5})(\.\d{0,3}[1-9])?")


def as_text_cell(text: str) -> str:
    is_safe = not _CONVERTED.fullmatch(text) or _UNCHANGED_NUMBER.fullmatch(text)
    return text if is_safe else f"'{text}"
