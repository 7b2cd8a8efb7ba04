"""Solver files and arguments with the inputs filled in."""

import codecs
import traceback
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import jinja2
import numpy as np

from relframe.contracts.adapter import Crash
from relframe.contracts.errors import InputError, suggest
from relframe.external.template_arithmetic import NAMES
from relframe.external.template_sandbox import Written, compiled

_LITERAL = "To keep {{ or {% as text, put it between {% raw %} and {% endraw %}."


def wide_encoding(content: bytes) -> str | None:
    """The codec of UTF-16 or UTF-32 text, which leaves a byte-order mark in place."""
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if content.startswith("\ufeff".encode(encoding)):
            return encoding
    start = content[:64]
    for encoding, zeros, others in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[zeros::2].count(0) > len(start) / 4 and 0 not in start[others::2]:
            return encoding
    return None


class FilledLine(NamedTuple):
    number: int
    """In the filled file."""
    text: str
    earlier: int
    """How many lines a loop has already made from the same line of the template."""


class Template:
    """Outside its tags, every byte comes out as it went in."""

    def __init__(self, name: str, content: bytes, number_format: str | None = None) -> None:
        self.name = name
        self._number_format = number_format
        try:
            self._encoding = wide_encoding(content) or "utf-8"
            self._source = codecs.decode(content, self._encoding)
        except UnicodeDecodeError:
            self._encoding = "latin-1"  # Carries the bytes of any code page through unchanged.
            self._source = content.decode(self._encoding)
        try:
            remarks = compiled(self._source).remarks
        except jinja2.TemplateSyntaxError as error:
            problem = str(error.message).rstrip(".")
            raise InputError(f"{self._place(error.lineno)}: {problem}. {_LITERAL}") from None
        except (RecursionError, SyntaxError, MemoryError):
            raise InputError(f"{self._place(None)} is nested too deeply.") from None
        self.grammar = ("signs and powers as in a condition",) * remarks.differs_from_jinja
        """What a fingerprint needs beside the content. Release 0.1 filled templates by Jinja's own
        grammar, and the runs that it stored are valid only where that gives the same text."""

    def check(self, inputs: Mapping[str, Any]) -> frozenset[str]:
        """Raise `InputError` unless it can be filled in. Returns the inputs that it uses."""
        template = compiled(self._source)
        for name, line in template.names.items():
            if line and name not in inputs and name not in NAMES:
                hint = suggest(name, inputs)
                if not hint.startswith("Did") and (other := suggest(name, NAMES)).startswith("Did"):
                    hint = other
                raise InputError(f"{self._place(line)}: '{name}' is not an input. {hint}")
        log: list[Written] = []
        try:
            text = self._filled(inputs, log if template.remarks.trims else None)
            self._encoded(text)
        except Crash as crash:
            raise InputError(f"{crash.reason}.") from None
        self._refuse_joined_numbers(text, log)
        for line, advice in template.remarks.doubts:
            warnings.warn(f"{self._place(line)}: {advice}", stacklevel=1)
        return frozenset(template.names.keys() & inputs.keys())

    def render(self, inputs: Mapping[str, Any]) -> bytes:
        """Raises `Crash` if these values cannot be written, such as one that overflows a field."""
        return self._encoded(self._filled(inputs))

    def filled_lines(self, inputs: Mapping[str, Any]) -> list[FilledLine]:
        """The lines in which a value is written."""
        log: list[Written] = []
        text = self._filled(inputs, log)
        lines: list[FilledLine] = []
        made: Counter[int] = Counter()
        number, end = 0, -1
        for value in log:
            while end < max(value.end - 1, value.start):  # A value may hold line ends itself.
                start = text.rfind("\n", 0, max(value.start, end + 1)) + 1
                number += 1 + text.count("\n", end + 1, start)
                end = found if (found := text.find("\n", start)) >= 0 else len(text)
                line = text[start:end].removesuffix("\r").removeprefix("\ufeff")
                lines.append(FilledLine(number, line, made[value.line]))
                made[value.line] += 1
        return lines

    def _filled(self, inputs: Mapping[str, Any], log: list[Written] | None = None) -> str:
        template = compiled(self._source)
        values = {name: NAMES[name] for name in template.names if name in NAMES}
        for name in template.names.keys() & inputs.keys():
            value = inputs[name]
            values[name] = np.asarray(value) if isinstance(value, list | tuple) else value
        try:
            with np.errstate(all="ignore"):
                return template.fill(values, self._number_format, log)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == "<template>"]
            raise Crash(f"{self._place(lines[-1] if lines else None)}: {error}") from None

    def _encoded(self, text: str) -> bytes:
        try:
            return text.encode(self._encoding)
        except UnicodeEncodeError as error:
            raise Crash(f"{self._place(None)}: {error}") from None

    def _refuse_joined_numbers(self, text: str, log: list[Written]) -> None:
        for start, end, line, is_float in log:
            follows_digit = text[start - 1 : start].isdigit() and text[start].isdigit()
            if is_float and (follows_digit or text[end : end + 1].isdigit()):
                raise InputError(
                    f"{self._place(line)}: two numbers run together, as in "
                    f"{text[max(start - 10, 0) : end + 10]!r}. A minus beside a tag's braces "
                    "removes the spaces and line ends there. Leave it out: a line that holds only "
                    "a {% %} tag leaves nothing behind."
                )

    def _place(self, line: int | None) -> str:
        is_argument = self.name.startswith("the argument ")
        subject = f"T{self.name[1:]}" if is_argument else f"The template {self.name}"
        return subject + (f", line {line}" if line else "")
