"""Parses FISH expressions into trees, and defines their operators."""

import math
import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from .errors import CommandError


class Constant(NamedTuple):
    value: Any


class Name(NamedTuple):
    """A variable, or a call: FISH writes a call without arguments as a bare name."""

    name: str
    arguments: tuple["Expression", ...] = ()


class Operation(NamedTuple):
    symbol: str
    operands: tuple["Expression", ...]


Expression = Constant | Name | Operation

_TOKEN = re.compile(
    r"""'[^']*'|"[^"]*"|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"""
    r"|[A-Za-z_$][\w.$]*|[-+*/<>=!]=|&&|\|\||//|\S"
)
_SPELLINGS = {"and": "&", "&&": "&", "or": "|", "||": "|", "not": "~", "!": "~", "!=": "#"}
_COMPARISONS = ("=", "==", "#", "<", "<=", ">", ">=")
_BINDING = {"|": 1, "&": 2, **dict.fromkeys(_COMPARISONS, 4), "+": 5, "-": 5, "^": 8}
_BINDING |= dict.fromkeys(("*", "/", "//", "%"), 6)
_PREFIX_BINDING = {"~": 3, "-": 7, "+": 7}


class Tokens:
    """One line of FISH. Names are lower-cased; the empty token is the end of the line."""

    def __init__(self, text: str) -> None:
        tokens = [token if token[0] in "'\"" else token.lower() for token in _TOKEN.findall(text)]
        self._tokens = ["", *(_SPELLINGS.get(token, token) for token in reversed(tokens))]

    def peek(self) -> str:
        return self._tokens[-1]

    def accept(self, *tokens: str) -> str:
        return self._tokens.pop() if self.peek() in tokens else ""

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self._unexpected(token)

    def finish(self) -> None:
        if self.peek():
            raise self._unexpected("the end of the line")

    def _unexpected(self, expected: str) -> CommandError:
        return CommandError(f"Expected {expected}, found {self.peek() or 'the end of the line'}.")

    def name(self) -> str:
        if not re.match(r"[a-z_$]", self.peek()):
            raise self._unexpected("a name or a value")
        return self._tokens.pop()

    def expression(self, binding: int = 0) -> Expression:
        """Read as far as the operators bind more tightly than `binding`."""
        if prefix := self.accept(*_PREFIX_BINDING):
            left: Expression = Operation(prefix, (self.expression(_PREFIX_BINDING[prefix]),))
        else:
            left = self.operand()
        while _BINDING.get(self.peek(), 0) > binding:
            symbol = self._tokens.pop()
            left = Operation(symbol, (left, self.expression(_BINDING[symbol])))
        return left

    def operand(self) -> Expression:
        token = self.peek()
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if len(token) > 1 and token[0] in "'\"":
            return Constant(self._tokens.pop()[1:-1])
        if re.match(r"\.?[0-9]", token):
            self._tokens.pop()
            return Constant(int(token) if token.isdigit() and len(token) < 19 else float(token))
        if self.accept("true", "false", "null"):
            return Constant(None if token == "null" else token == "true")
        return Name(self.name(), self.arguments())

    def arguments(self) -> tuple[Expression, ...]:
        if not self.accept("(") or self.accept(")"):
            return ()
        arguments = [self.expression()]
        while self.accept(","):
            arguments.append(self.expression())
        self.expect(")")
        return tuple(arguments)


def as_text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _arithmetic(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def apply(a: Any, b: Any) -> Any:
        if not (isinstance(a, int | float) and isinstance(b, int | float)):
            raise TypeError("it needs numbers")
        result = function(a, b)
        # Two integers give an integer, cut towards zero: 7 / 2 is 3.
        whole = isinstance(a, int) and isinstance(b, int) and abs(result) < 2**63
        return int(result) if whole else float(result)

    return apply


_sum = _arithmetic(operator.add)

BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": lambda a, b: a + as_text(b) if isinstance(a, str) else _sum(a, b),
    "-": _arithmetic(operator.sub),
    "*": _arithmetic(operator.mul),
    "/": _arithmetic(operator.truediv),
    "//": _arithmetic(lambda a, b: int(a / b)),
    "%": _arithmetic(math.fmod),
    "^": _arithmetic(math.pow),
    "=": operator.eq,
    "==": operator.eq,
    "#": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "&": lambda a, b: bool(a and b),
    "|": lambda a, b: bool(a or b),
}
UNARY: dict[str, Callable[[Any], Any]] = {"-": operator.neg, "+": operator.pos, "~": operator.not_}
