"""From text in any usual encoding to UTF-8."""

import codecs
import re
from itertools import islice
from typing import NamedTuple

from fleetlife.schemas.errors import InputError
from fleetlife.schemas.sources import FileOptions
from fleetlife.schemas.tables.warnings_and_alerts import RunWarning
from fleetlife.transforms.extract.code_pages import code_page, is_two_byte

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
    codecs.BOM_UTF8: "UTF-8",
}
_CHUNK = 1 << 20
_SET_IT = 'Set `encoding`, such as encoding = "windows-1252", or save the file as UTF-8.'
_NOT_TEXT = "it holds binary data or NUL bytes, not text. Export it again as CSV or a workbook."


class Decoded(NamedTuple):
    """Text as UTF-8, with the encoding that it came in and a warning if that was a guess."""

    utf8: bytes
    encoding: str
    warnings: tuple[RunWarning, ...] = ()


def decode(data: bytes, options: FileOptions) -> Decoded:
    """The text as UTF-8 with no byte-order mark. Plain UTF-8 is returned without a copy."""
    # A byte-order mark outranks the setting, which may be there for the folder's other files.
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    encoding = marked or options.encoding or _unmarked_utf16(data)
    if encoding is None and _is_utf8(data):
        decoded = Decoded(data, "UTF-8")
    elif encoding is None:
        decoded = _guess(data)
    elif encoding.upper() == "UTF-8" and _is_utf8(data):
        decoded = Decoded(data, "UTF-8")
    else:
        decoded = Decoded(_recode(data, encoding), encoding)
    if b"\0" in decoded.utf8:
        raise InputError(_NOT_TEXT)
    return decoded._replace(utf8=decoded.utf8.removeprefix(codecs.BOM_UTF8))


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _CHUNK):
            decoder.decode(data[start : start + _CHUNK], final=start + _CHUNK >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators leave a zero in every other byte, whatever the language."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(len(head) / 16, 10 * min(even, odd), 1):
        return None
    return "UTF-16-LE" if odd > even else "UTF-16-BE"


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"line {line} is not {encoding} text. Mend that line, or export the file again, "
            "or correct `encoding`."
        ) from None
    except (LookupError, ValueError):
        raise InputError(f'"{encoding}" is not a known text encoding. {_SET_IT}') from None


def _guess(data: bytes) -> Decoded:
    if b"\0" in data or len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 8:
        raise InputError(_NOT_TEXT)
    lines = (line for line in data.splitlines() if not line.isascii())
    # A long line is cut after a byte that cannot be the first of a pair.
    starts = (re.sub(rb"[\x80-\xff]+$", b"", s[:2000]) if len(s) > 2000 else s for s in lines)
    sample = b"\n".join(islice(starts, 500))
    encoding = code_page(sample)
    # Windows text forms a UTF-8 sequence only by rare chance, so many of them mean damaged UTF-8.
    as_utf8 = data.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    sound = len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - broken
    # Two-byte encodings form them often, so there UTF-8 must account for most of the text.
    if sound >= broken * (4 if is_two_byte(encoding) else 0.1):
        line = as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        raise InputError(
            f"it looks like UTF-8 text, but line {line} is not. Mend that line, or set `encoding`."
        )
    if encoding is None:
        raise InputError(f"it is not UTF-8, and its text does not show which encoding. {_SET_IT}")
    words = re.findall(r"[A-Za-z\x80-\U0010ffff]+", sample.decode(encoding))
    example = max((word for word in words if not word.isascii()), key=len, default="")
    message = (
        f"The file is not UTF-8 and was read as {encoding}, which gives text such as "
        f'"{example[:40]}". If that is wrong, set `encoding`.'
    )
    return Decoded(_recode(data, encoding), encoding, (RunWarning("encoding_guessed", message),))
