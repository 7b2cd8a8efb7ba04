"""Text files as people save them: with byte-order marks, as UTF-16, or in a Windows code page."""

import codecs
import locale
import re
import warnings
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
_WESTERN = "cp1252"
_CODE_PAGES = (
    *(_WESTERN, "cp1251", "cp1250", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("gb18030", "big5", "cp932", "cp949"),
)
# What western text has beyond ASCII: a few accented letters inside a word, and signs outside one.
_PLAINLY_WESTERN = re.compile(
    r"(?<=[A-Za-z])[ÄÅÆÇÉÖØÜßàáâãäåæçèéêëíîïñóôõöøùúûü]{1,3}"
    r"|[ÄÅÆÉÖØÜàáäåæçèéíóöøúü]{1,2}(?=[A-Za-z])"
    r"|[²³°±·€§½¼¾‰\u00d7](?![A-Za-z]{2})"
    r"|[\u00b5\u00a0\u00ab\u00bb\u2013\u2014\u2018\u2019\u201c-\u201e\u2026]"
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
    text, guess = _decoded(data)
    if text is None:
        raise InputError(f"{path} is not a text file, or is damaged. Save it as UTF-8 text.")
    if guess and (guess != _WESTERN or not _PLAINLY_WESTERN.sub("", text).isascii()):
        number, words = next((n, s) for n, s in enumerate(text.split("\n"), 1) if not s.isascii())
        warnings.warn(
            f"{path} does not say which encoding it has. It is read as {guess}, which makes line "
            f"{number} {words.strip()!r:.100}. If that is wrong, save the file as UTF-8.",
            stacklevel=2,
        )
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


def _decoded(data: bytes) -> tuple[str | None, str | None]:
    """The text, or None if the bytes are not text; and its encoding, if that is a guess."""
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        guess = None if encoding or b"\0" in data else _code_page(data)
        return (None if guess is None else data.decode(guess)), guess
    return (None if "\0" in text else text), None


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every ASCII character.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(data: bytes) -> str | None:
    possible = [name for name in _CODE_PAGES if _can_decode(data, name)]
    # A detector has too little to go on in a few accented letters. Western text has them singly
    # among ASCII letters, whereas other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{4}", data) and _WESTERN in possible:
        return _WESTERN
    own = locale.getencoding().replace("cp936", "gb18030").replace("cp950", "big5")
    if own != _WESTERN and own in possible:  # Excel saves in the code page of its machine.
        return own
    from charset_normalizer import from_bytes

    # The English keys and the numbers around the words would drown them.
    words = b" ".join(word for word in re.split(rb"[\x00-\x3f]", data) if not word.isascii())
    best = from_bytes(words, cp_isolation=possible).best() if possible else None
    best = best or from_bytes(data).best()
    return best.encoding if best is not None and _can_decode(data, best.encoding) else None


def _can_decode(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
