"""Read TOML, and explain the slips that engineers make in it."""

import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from relframe.contracts.errors import InputError
from relframe.study.text import read_text

MAX_BYTES = 10_000_000
MAX_NESTING = 32

# Comments and every kind of string. Only one-line strings in double quotes are captured.
STRINGS = re.compile(
    r"""\#[^\n]* | '{3}.*?'{3,5} | '[^'\n]*' | "{3}(?:[^\\]|\\.)*?"{3,5}
      | "(?P<basic>(?:[^"\\\n]|\\[^\n])*+)"?""",
    re.VERBOSE | re.DOTALL,
)
_STRINGS_OR_ODD_SPACE = re.compile(
    STRINGS.pattern + r"| (?P<space>[\u00a0\u2009\u202f])", STRINGS.flags
)
_HARMLESS_ESCAPE = re.compile(r'\\(?:[\\"]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')
_DRIVE = re.compile(r"(?:^|=)[A-Za-z]:\\(?!\\)")
_PATH = re.compile(r"^\.{1,2}\\|\.[A-Za-z]\w{0,7}(?::\w+)?$|^[\w.\-/:\\]*\\\w[\w.\-]+$")
_FLAT_LIST = re.compile(r"\[[^\[\]]*+\]")
_DECIMAL_COMMA = re.compile(r"(?<![\w.])\d++,\d++(?![\w.])")
_LONG_KEY = re.compile(rf"\.(?:[ \t]*+[\w-]*+[ \t]*+\.){{{MAX_NESTING}}}")


def read_toml(path: Path) -> dict[str, Any]:
    return parsed_toml(read_text(path, MAX_BYTES), path)


def parsed_toml(text: str, path: Path) -> dict[str, Any]:
    _refuse_backslashes(path, text)
    # Text pasted from a document has no-break spaces, which look like any other.
    text = _STRINGS_OR_ODD_SPACE.sub(lambda found: " " if found["space"] else found[0], text)
    too_deep = InputError(f"{path} is nested more than {MAX_NESTING} deep.")
    if _LONG_KEY.search(STRINGS.sub("", text)):  # These take tomllib quadratic time.
        raise too_deep
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(text, error)}") from None
    if _depth(content) > MAX_NESTING:
        raise too_deep
    _warn_of_decimal_commas(path, text)
    return content


def _warn_of_decimal_commas(path: Path, text: str) -> None:
    """In a list, ``9,5`` is valid and means two numbers. Spaces after other commas betray it."""
    bare = STRINGS.sub(lambda found: "\n" * found[0].count("\n"), text)
    for numbers in _FLAT_LIST.finditer(bare):
        if re.search(r"\d, +-?\d", numbers[0]) and (slip := _DECIMAL_COMMA.search(numbers[0])):
            line = bare.count("\n", 0, numbers.start() + slip.start()) + 1
            warnings.warn(
                f"{path}, line {line}: {slip[0]:.40} is read as two numbers. If it is one, write "
                "it with a point. If not, put a space after the comma.",
                stacklevel=4,
            )


def _depth(value: Any) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)


def _refuse_backslashes(path: Path, text: str) -> None:
    for match in STRINGS.finditer(text):
        string = match["basic"]
        if string and "\\" in string and _backslash_is_a_slip(string):
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(
                f'{path}, line {line}: "{string:.200}" has a backslash between double quotes, '
                "where TOML takes it for an escape (\\t is a tab, \\n a new line). Put a Windows "
                f"path or a regular expression in single quotes, '{string:.200}'. "
                "A path may also be written with forward slashes."
            )


def _backslash_is_a_slip(string: str) -> bool:
    if _DRIVE.search(string):
        return True
    rest = _HARMLESS_ESCAPE.sub("/", string)
    escapes = set(re.findall(r"\\(.)", rest))
    # A tab or a line end may be meant, unless the string looks like a path.
    return bool(escapes - set("tnr")) or bool(escapes and _PATH.search(rest[-1000:]))


def _advice(text: str, error: ValueError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    line = line.strip()[:200]
    bare = STRINGS.sub('""', line)
    slips = {
        "[\u201c\u201d\u2018\u2019]": "Use straight quotes, not typographic ones.",
        r"=\s*-?\d+,\d": "Write decimals with a point, as in 0.15.",
        r"\d\s*%": "Write a percentage as a fraction, as in 0.15.",
        r"=\s*-?(\.\d|\d+\.(?!\d))": "Write a digit on both sides of the point, as in 0.5 or 6.0.",
        r"^[\w.]*[^\W\x00-\x7f][\w.]*\s*=": 'Put such a name in quotes, as in "längd" = 6.0.',
        r"=\s*(True|False)\b": "Write true and false in lower case.",
        r"=\s*(?!true|false|inf|nan)[^\W\d]": "Put text in quotes.",
        r"\{[^}]*$": "A table in braces must be on one line.",
    }
    advice = next((advice for slip, advice in slips.items() if re.search(slip, bare)), None)
    if re.match("Cannot (overwrite|declare)", str(error)):
        advice = "This key or table is given twice. Remove one."
    return f"\n    {line}" + (f"\n{advice}" if advice else "")
