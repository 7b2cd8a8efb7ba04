"""From the text of an expression to a list of steps for a stack.

Python's own parser is not used: it would refuse an input called ``lambda``, and rename ``µ``.
"""

import math
import re
from typing import Any, Literal, NamedTuple, NoReturn

from relframe.contracts.errors import InputError, suggest
from relframe.problem.operations import ELEMENTWISE, FUNCTIONS, PAIRWISE

MAX_LENGTH = 10_000
MAX_NESTING = 100

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4)}
_BINDING |= {"+": 5, "-": 5, "*": 6, "/": 6, "//": 6, "%": 6, "**": 8}
_NOT_BINDING, _SIGN_BINDING = 3, 7
_TRUTHS = {"true": 1.0, "True": 1.0, "false": 0.0, "False": 0.0}
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<symbol>(?:and|or|not)(?![\w\u0300-\u036f]))
      | (?P<name>[^\W\d][\w\u0300-\u036f]*)
      | (?P<other>\*\*|//|<=|>=|==|!=|=>|=<|<>|&&|\|\||\S)""",
    re.VERBOSE,
)
_ADVICE = {
    "^": "Write ** for a power, as in x**2.",
    "=": "Write == to test for equality, or compare with <= or >=.",
    ",": "Write decimals with a point, as in 0.02.",
    "%": "Write a percentage as a fraction, as in 0.02.",
    "\N{MINUS SIGN}": "Write the plain minus sign, -.",
    **dict.fromkeys(("=>", "\N{GREATER-THAN OR EQUAL TO}"), "Write >=."),
    **dict.fromkeys(("=<", "\N{LESS-THAN OR EQUAL TO}"), "Write <=."),
    **dict.fromkeys(("&", "&&", "AND", "And"), "Write 'and'."),
    **dict.fromkeys(("|", "||", "OR", "Or"), "Write 'or', or abs(x) for a magnitude."),
    **dict.fromkeys(("!", "~"), "Write 'not'."),
    **dict.fromkeys(("{", "}"), "Write names without braces."),
    "<>": "Write !=.",
    **dict.fromkeys(
        "'\"",
        "A condition holds no text. Turn the solver's word into true or false under "
        "[model.outputs], as in words = { failed = true, stable = false }, and name that output.",
    ),
}

Step = tuple[str, Any]
"""An operation and its argument."""


class Parsed(NamedTuple):
    kind: Literal["number", "name", "condition"]
    """A name may serve as a number or as true/false."""
    steps: list[Step]


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def quoted(text: str) -> str:
    return f"'{text}'" if len(text) <= 80 else f"'{text[:77]}...'"


def parse(text: str, *, as_condition: bool) -> list[Step]:
    if not isinstance(text, str):
        raise InputError(f"An expression must be text, not {text!r:.60}.")
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"The expression {quoted(text)} is longer than {MAX_LENGTH:,} characters. "
            "Let the model compute it as an output."
        )
    return _Parser(text).whole(as_condition)


class _Parser:
    """Precedence climbing, with Python's order of operations."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [_Token(str(m.lastgroup), m[0], m.start()) for m in _TOKEN.finditer(text)]
        self.tokens.append(_Token("end", "", len(text)))
        self.position = 0
        self.depth = -1

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def whole(self, as_condition: bool) -> list[Step]:
        parsed = self._operation(0)
        if self.next.kind != "end":
            self._unexpected("an operator such as * or >")
        return self._condition(parsed) if as_condition else self._number(parsed)

    def _operation(self, binding: int) -> Parsed:
        """Everything from here that binds more tightly than `binding`."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            self._refuse(f"It is nested more than {MAX_NESTING} deep. Simplify it.")
        left = self._operand()
        while _BINDING.get(symbol := self.next.text, 0) > binding:
            if symbol in COMPARISONS:
                left = self._chain(left)
                continue
            if symbol == "%" and self._is_percentage():
                self._unexpected("an operator")
            self.position += 1
            # A power groups from the right.
            right = self._operation(_SIGN_BINDING if symbol == "**" else _BINDING[symbol])
            if symbol in ("and", "or"):
                steps = [*self._condition(left), *self._condition(right), (symbol, None)]
                left = Parsed("condition", steps)
            else:
                steps = [*self._number(left), *self._number(right), ("arithmetic", symbol)]
                left = Parsed("number", steps)
        self.depth -= 1
        return left

    def _is_percentage(self) -> bool:
        """Whether the % ahead may be that of ``2% + x`` or ``2% span``, and not a remainder."""
        before, sign, after = self.tokens[self.position - 1 : self.position + 2]
        if after.kind not in ("number", "name") and after.text != "(":
            return before.kind == "number" or after.text not in ("+", "-")
        touches = before.start + len(before.text) == sign.start
        return before.kind == "number" and touches and after.start > sign.start + 1

    def _chain(self, left: Parsed) -> Parsed:
        """``a < b < c`` is ``a < b and b < c``."""
        steps: list[Step] = []
        while (symbol := self.next.text) in COMPARISONS:
            self.position += 1
            right = self._operation(_BINDING[symbol])
            link = [*self._number(left), *self._number(right), ("compare", symbol)]
            steps += [*link, ("and", None)] if steps else link
            left = right
        return Parsed("condition", steps)

    def _operand(self) -> Parsed:
        token = self.next
        if self._take("not"):
            inner = self._operation(_NOT_BINDING)
            return Parsed("condition", [*self._condition(inner), ("not", None)])
        if self._take("-") or self._take("+"):
            steps = self._number(self._operation(_SIGN_BINDING))
            return Parsed("number", [*steps, ("negate", None)] if token.text == "-" else steps)
        if self._take("("):
            inner = self._operation(0)
            self._expect(")")
            return self._indexed(inner)
        if token.kind not in ("number", "name"):
            self._unexpected("a number, a name or (")
        self.position += 1
        if token.kind == "number" or token.text in _TRUTHS:
            value = _TRUTHS[token.text] if token.text in _TRUTHS else float(token.text)
            if math.isinf(value):
                self._refuse(f"The number {token.text:.30} is too large.")
            return Parsed("number", [("number", value)])
        if self._take("("):
            return self._indexed(self._call(token.text))
        return self._indexed(Parsed("name", [("name", token.text)]))

    def _call(self, name: str) -> Parsed:
        if name not in FUNCTIONS:
            advice = "Did you mean 'log'?" if name == "ln" else suggest(name, FUNCTIONS)
            self._refuse(f"There is no function '{name}'. {advice}")
        arguments = [self._number(self._operation(0))]
        while self._take(","):
            arguments.append(self._number(self._operation(0)))
        self._expect(")")
        wanted = ELEMENTWISE[name].nin if name in ELEMENTWISE else 1
        if len(arguments) != wanted and name not in PAIRWISE:
            self._refuse(f"{name}() takes {wanted} argument(s), not {len(arguments)}.")
        steps = [step for argument in arguments for step in argument]
        return Parsed("number", [*steps, ("call", (name, len(arguments)))])

    def _indexed(self, vector: Parsed) -> Parsed:
        while self._take("["):
            sign = -1 if self._take("-") else 1
            if not re.fullmatch("[0-9]{1,18}", self.next.text):
                self._unexpected("a whole number (the first element is [0])")
            steps = [*self._number(vector), ("index", sign * int(self.next.text))]
            vector = Parsed(vector.kind, steps)
            self.position += 1
            self._expect("]")
        return vector

    def _number(self, parsed: Parsed) -> list[Step]:
        if parsed.kind == "condition":
            self._refuse("It uses a comparison where a number is needed.")
        return parsed.steps

    def _condition(self, parsed: Parsed) -> list[Step]:
        if parsed.kind == "number":
            self._refuse(
                "It gives a number where true or false is needed. "
                "Compare it with something, as in 'strength - load <= 0'."
            )
        if parsed.kind == "name":
            return [*parsed.steps, ("flag", parsed.steps[0][1])]
        return parsed.steps

    def _take(self, symbol: str) -> bool:
        found = self.next.text == symbol
        self.position += found
        return found

    def _expect(self, symbol: str) -> None:
        if not self._take(symbol):
            self._unexpected(symbol)

    def _unexpected(self, wanted: str) -> NoReturn:
        token = self.next
        if token.kind == "end":
            self._refuse(f"It ends where {wanted} should follow.")
        advice = _ADVICE.get(token.text, f"Expected {wanted}.")
        self._refuse(f"Unexpected {token.text!r:.40} at character {token.start + 1}. {advice}")

    def _refuse(self, reason: str) -> NoReturn:
        raise InputError(f"The expression {quoted(self.text)} cannot be read. {reason}")
