"""Solver files with the inputs filled in: Jinja2, cut down to arithmetic, conditions and loops."""

import codecs
import functools
import json
import re
import traceback
from collections.abc import Iterable, Mapping
from typing import Any

import jinja2
import numpy as np
from jinja2 import meta, nodes
from jinja2.runtime import Context, LoopContext
from jinja2.sandbox import SandboxedEnvironment

from relframe.contracts.adapter import Crash
from relframe.contracts.errors import InputError, suggest
from relframe.external.number_formats import as_text, fixed, percent
from relframe.problem.operations import CONSTANTS, FUNCTIONS

_LONGEST_RANGE = 10_000_000
_FILTERS = (
    *("abs", "batch", "first", "float", "int", "last", "length", "list"),
    *("lower", "max", "min", "reverse", "round", "sort", "sum", "upper"),
)
_LOOP = ("index", "index0", "revindex", "revindex0", "first", "last", "length")
_FORBIDDEN = (nodes.Include, nodes.Import, nodes.FromImport, nodes.Extends)
_LITERAL = "To keep {{ or {% as text, put it between {% raw %} and {% endraw %}."
# Noncharacters, which no text holds.
_RETURN, _NO_COMMENT = "\ufdd0", "\ufdd1"
_PIECES = re.compile(
    r"(?P<raw>\{%-?\s*raw\s*-?%\}(?s:.*?)\{%-?\s*endraw\s*-?%\})"
    r"|^[ \t]*(?P<alone>\{%(?:(?!%\}).)*?)(?P<close>-?%\})[ \t]*\r?\n"
    r"|(?P<tag>\{\{(?s:.*?)\}\}|\{%(?s:.*?)%\})"
    r"|\r",
    re.MULTILINE,
)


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


class Template:
    """Outside its tags, every byte comes out as it went in."""

    def __init__(self, name: str, content: bytes, number_format: str | None = None) -> None:
        self._name = name
        self._number_format = number_format
        try:
            self._encoding = wide_encoding(content) or "utf-8"
            self._source = codecs.decode(content, self._encoding)
        except UnicodeDecodeError:
            self._encoding = "latin-1"  # Carries the bytes of any code page through unchanged.
            self._source = content.decode(self._encoding)
        try:
            _compiled(self._source, number_format)
        except jinja2.TemplateSyntaxError as error:
            problem = str(error.message).rstrip(".")
            raise InputError(f"{self._place(error.lineno)}: {problem}. {_LITERAL}") from None
        except (RecursionError, SyntaxError, MemoryError):
            raise InputError(f"{self._place(None)} is nested too deeply.") from None

    def check(self, inputs: Mapping[str, Any]) -> frozenset[str]:
        """Raise `InputError` unless it can be filled in. Returns the inputs that it uses."""
        _, lines = _compiled(self._source, self._number_format)
        for name, line in lines.items():
            if line and name not in inputs and name not in _NAMES:
                hint = suggest(name, inputs)
                if not hint.startswith("Did") and (other := suggest(name, _NAMES)).startswith(
                    "Did"
                ):
                    hint = other
                raise InputError(f"{self._place(line)}: '{name}' is not an input. {hint}")
        try:
            self.render(inputs)
        except Crash as crash:
            raise InputError(f"{crash.reason}.") from None
        return frozenset(lines.keys() & inputs.keys())

    def render(self, inputs: Mapping[str, Any]) -> bytes:
        """Raises `Crash` if these values cannot be written, such as one that overflows a field."""
        template, names = _compiled(self._source, self._number_format)
        values = {name: _NAMES[name] for name in names if name in _NAMES}
        for name in names.keys() & inputs.keys():
            value = inputs[name]
            values[name] = np.asarray(value) if isinstance(value, list | tuple) else value
        try:
            with np.errstate(all="ignore"):
                return template.render(values).replace(_RETURN, "\r").encode(self._encoding)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == "<template>"]
            raise Crash(f"{self._place(lines[-1] if lines else None)}: {error}") from None

    def _place(self, line: int | None) -> str:
        return f"The template {self._name}" + (f", line {line}" if line else "")


class _Sandbox(SandboxedEnvironment):
    intercepted_binops = frozenset({"*", "**", "%"})

    def is_safe_attribute(self, obj: Any, attr: str, value: Any) -> bool:
        return isinstance(obj, LoopContext) and attr in _LOOP

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        if operator == "%" and isinstance(left, str):
            return percent(left, *(right if isinstance(right, tuple) else (right,)))
        if isinstance(left, str | list | tuple) or isinstance(right, str | list | tuple):
            raise TypeError(f"'{operator}' needs numbers")
        if operator == "**":
            # In floats, where a huge power overflows at once and a negative base is not complex.
            power = np.float_power(left, right)
            whole = isinstance(left, int) and isinstance(right, int) and right >= 0
            return int(power) if whole and abs(power) < 2**53 else power
        return super().call_binop(context, operator, left, right)


@functools.cache
def _sandbox(number_format: str | None) -> _Sandbox:
    def write(value: Any) -> str:
        return as_text(value, number_format)

    def join(values: Iterable[Any], separator: str = " ") -> str:
        return separator.join(map(write, values))

    sandbox = _Sandbox(
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
        finalize=write,
        # Solvers have their own comments, and Jinja's would swallow whatever follows a "{#".
        comment_start_string=_NO_COMMENT,
        comment_end_string=_NO_COMMENT,
    )
    sandbox.globals.clear()
    sandbox.filters = {name: sandbox.filters[name] for name in _FILTERS}
    sandbox.filters.update(fixed=fixed, format=percent, join=join, tojson=_json)
    return sandbox


@functools.lru_cache(maxsize=256)
def _compiled(source: str, number_format: str | None) -> tuple[jinja2.Template, dict[str, int]]:
    """The template, and the first line of each name that it needs (0 if it may set it itself)."""
    sandbox = _sandbox(number_format)
    tree = sandbox.parse(_PIECES.sub(_keep_line_ends, source))
    for node in tree.find_all((*_FORBIDDEN, nodes.Getattr, nodes.Filter)):
        if isinstance(node, nodes.Filter):
            if node.name in sandbox.filters:
                continue
            problem = f"there is no filter '{node.name}'. {suggest(node.name, sandbox.filters)}"
        elif isinstance(node, nodes.Getattr):
            if node.attr in _LOOP:
                continue
            problem = f"'.{node.attr}' is not allowed: templates have no attributes or methods"
        else:
            problem = "templates cannot read other files"
        raise jinja2.TemplateSyntaxError(problem, node.lineno)
    needed = meta.find_undeclared_variables(tree)
    # A name that is set in only one branch of a condition is also reported as needed.
    names = list(tree.find_all(nodes.Name))
    assigned = {name.name for name in names if name.ctx == "store"}
    lines: dict[str, int] = {}
    for name in names:
        if name.name in needed:
            lines.setdefault(name.name, 0 if name.name in assigned else name.lineno)
    return sandbox.from_string(tree), lines


def _keep_line_ends(piece: re.Match[str]) -> str:
    """Hide carriage returns from Jinja, and drop the lines that hold nothing but a block tag."""
    if piece["alone"]:
        return f"{piece['alone']}\n{piece['close']}"  # Inside the tag, it still counts as a line.
    return piece["tag"] or piece[0].replace("\r", _RETURN)


def _range(*limits: Any) -> range:
    if any(limit != int(limit) for limit in limits):
        raise ValueError("range needs whole numbers")
    numbers = range(*map(int, limits))
    if len(numbers) > _LONGEST_RANGE:
        raise ValueError(f"a range may have at most {_LONGEST_RANGE:,} members")
    return numbers


def _json(value: Any) -> str:
    return json.dumps(value, default=lambda array: array.tolist(), allow_nan=False)


_NAMES: dict[str, Any] = {
    **CONSTANTS,
    **FUNCTIONS,
    "range": _range,
    "len": len,
    "enumerate": enumerate,
    "zip": functools.partial(zip, strict=True),
}
