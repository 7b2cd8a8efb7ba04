"""Text files as people save them: with byte-order marks, as UTF-16, or in a Windows code page."""

import codecs
from pathlib import Path

from relframe.contracts.errors import InputError

# The mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with plain line ends."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist (sought at {path.absolute()}).") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from error
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB.")
    if line := _stray_line(data):
        raise InputError(
            f"{path}, line {line}: the file is UTF-8, but this line is not. Type its special "
            "characters again, and save the file as UTF-8."
        )
    text = decode(data)
    if text is None:
        raise InputError(f"{path} is not a text file, or is damaged. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _stray_line(data: bytes) -> int | None:
    """The first bad line of a file that is mostly UTF-8, and that a code page would garble."""
    if b"\0" in data or _unicode_encoding(data) not in (None, "utf-8-sig"):
        return None
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        valid = data.decode("utf-8", errors="ignore")
        accented = len(valid) - len(valid.encode("ascii", errors="ignore"))
        if accented >= len(data) - len(valid.encode()):
            return data.count(b"\n", 0, error.start) + 1
    return None


def decode(data: bytes) -> str | None:
    """The text, or None if the bytes are not text."""
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        return None if encoding or b"\0" in data else _legacy_text(data)
    return None if "\0" in text else text


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every ASCII character.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _legacy_text(data: bytes) -> str | None:
    # A detector has too little to go on in a few accented letters. Western text has them singly
    # among ASCII letters, whereas other scripts come in runs.
    high = bytes(byte >> 7 for byte in data)
    if b"\1\1\1\1" not in high:
        try:
            return data.decode("cp1252")
        except UnicodeDecodeError:
            pass
    from charset_normalizer import from_bytes

    best = from_bytes(data).best()
    return None if best is None else str(best)
