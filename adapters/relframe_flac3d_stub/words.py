"""Splits a data file into lines, and a command into words that are read from left to right."""

import math
import re
from collections.abc import Callable, Collection, Iterator
from typing import Any

from .errors import CommandError

Line = tuple[int, str]  # its number in the file, and its text

_CODE = re.compile(r"""(?:[^;'"]+|'[^']*'|"[^"]*"|['"])*""")
_WORD = re.compile(r"""'[^']*'|"[^"]*"|\[(?:[^\]'"]|'[^']*'|"[^"]*")*\]|[^\s,()=\['"]+|[\['"]""")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SHORTEST = 3  # letters; fewer might mean a keyword that only FLAC3D knows
_SWITCHES = {"on": True, "true": True, "yes": True, "off": False, "false": False, "no": False}


def logical_lines(text: str) -> Iterator[Line]:
    """The lines that hold code, without comments, and joined where they end in `...` or `&`."""
    pending = ""
    number = 0
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        code = pending + _CODE.findall(line)[0].strip()
        if code.endswith(("...", "&")):
            pending = code.removesuffix("...").removesuffix("&").rstrip() + " "
        elif code:
            pending = ""
            yield number, code
    if pending:
        yield number, pending


class Words:
    """One command. Brackets and commas only separate; `[...]` and `@name` are FISH values."""

    def __init__(self, text: str, evaluate: Callable[[str], Any]) -> None:
        self._words: list[Any] = []
        for word in _WORD.findall(text):
            if word in ("[", "'", '"'):
                raise CommandError(f"The {word} is never closed.")
            if word[0] in "[@":
                value = evaluate(word[1:-1] if word[0] == "[" else word[1:])
                self._words += value if isinstance(value, tuple) else [_as_word(value)]
            else:
                self._words.append(float(word) if _NUMBER.fullmatch(word) else word)
        self._position = 0

    def __bool__(self) -> bool:
        return self._position < len(self._words)

    def _peek(self) -> Any:
        return self._words[self._position] if self else None

    def _take(self) -> Any:
        self._position += 1
        return self._words[self._position - 1]

    def unexpected(self, expected: str) -> CommandError:
        found = self._peek() if self else "end of line"
        found = f"{found:g}" if isinstance(found, float) else found
        return CommandError(
            f"Bad conversion of parameter number {self._position + 1} ({found}).\n"
            f"    The stub expects {expected}."
        )

    def _meaning(self, keywords: Collection[str]) -> str:
        """The keyword that the next word is, or the only one that it is short for."""
        if not isinstance(word := self._peek(), str):
            return ""
        if (word := word.lower()) in keywords:
            return word
        parts = word.split("-")
        fitting = [keyword for keyword in keywords if _starts(keyword.split("-"), parts)]
        return fitting[0] if len(fitting) == 1 and len(word) >= _SHORTEST else ""

    def at_keyword(self, keywords: Collection[str]) -> bool:
        return bool(self._meaning(keywords))

    def accept(self, *keywords: str) -> str:
        """Take the next word if it is one of the keywords; otherwise return ''."""
        keyword = self._meaning(keywords)
        self._position += bool(keyword)
        return keyword

    def keyword(self, *keywords: str) -> str:
        if not (keyword := self.accept(*keywords)):
            raise self.unexpected("one of: " + ", ".join(keywords))
        return keyword

    def at_number(self) -> bool:
        word = self._peek()
        return isinstance(word, float) and math.isfinite(word)

    def number(self) -> float:
        if not self.at_number():
            raise self.unexpected("a number")
        return self._take()

    def count(self, lowest: int = 0) -> int:
        if not (self.at_number() and self._peek().is_integer() and self._peek() >= lowest):
            raise self.unexpected(f"a whole number of at least {lowest}")
        return int(self._take())

    def vector(self) -> list[float]:
        return [self.number() for _ in "xyz"]

    def switch(self) -> bool:
        return _SWITCHES[self.keyword(*_SWITCHES)]

    def string(self) -> str:
        word = self._peek()
        if not (isinstance(word, str) and word[0] in "'\""):
            raise self.unexpected("a string in quotes")
        return self._take()[1:-1]

    def before_range(self) -> bool:
        """Whether words remain before the end of the line or its range."""
        return bool(self) and not self.at_keyword(("range",))

    def finish(self) -> None:
        if self:
            raise self.unexpected("the end of the line")


def _starts(keyword: list[str], parts: list[str]) -> bool:
    return len(parts) == len(keyword) and all(map(str.startswith, keyword, parts))


def _as_word(value: Any) -> Any:
    if isinstance(value, bool):
        return "true" if value else "false"
    return float(value) if isinstance(value, int | float) else f"'{value}'"
