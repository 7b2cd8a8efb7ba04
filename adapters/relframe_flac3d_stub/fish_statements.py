"""Parses the lines of a FISH function into statements."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .errors import CommandError
from .fish_expressions import Constant, Expression, Name, Operation, Tokens
from .words import Line


class Assign(NamedTuple):
    target: Name
    value: Expression | None  # None in a bare declaration
    scope: str  # "local", "global" or ""


class If(NamedTuple):
    test: Expression
    then: "Block"
    otherwise: "Block"


class Loop(NamedTuple):
    kind: str  # "while", "foreach" or "count"
    variable: str
    scope: str
    header: tuple[Expression, ...]  # the test, the list, or first, last and step
    body: "Block"


class Commands(NamedTuple):
    lines: list[Line]


class Jump(NamedTuple):
    kind: str  # "return", "break" or "continue"
    value: Expression | None = None


Statement = Assign | If | Loop | Commands | Jump | Constant | Name | Operation
Block = list[tuple[int, Statement]]  # with their line numbers


class Function(NamedTuple):
    name: str
    parameters: tuple[str, ...]
    body: Block
    source: str


_TWO_WORDS = re.compile(r"(end)[ _]?(if|loop|command)\b|(else)[ _]?(if)\b", re.IGNORECASE)


def _tokens(text: str) -> Tokens:
    """`end_if` and `end if` are `endif`, and so on."""
    if match := _TWO_WORDS.match(text):
        text = "".join(match.groups("")) + text[match.end() :]
    return Tokens(text)


def parse_function(header: Line, lines: Iterator[Line], source: str) -> Function:
    """Read from `lines` up to the `end` of the function whose name and parameters are `header`."""
    parser = _Parser(lines, header[0])
    try:
        tokens = Tokens(header[1])
        name, arguments = tokens.name(), tokens.arguments()
        tokens.finish()
        parameters = tuple(item.name for item in arguments if isinstance(item, Name))
        if len(parameters) < len(arguments):
            raise CommandError("The parameters of a function must be names.")
        return Function(name, parameters, parser.closed_block("end"), source)
    except CommandError as error:
        error.trail.append(f"While compiling line {parser.number} of source {source}.")
        raise


def parse_inline(text: str) -> Statement:
    """What stands between square brackets."""
    tokens = Tokens(text)
    statement = _simple_statement(text, tokens)
    tokens.finish()
    return statement


def _simple_statement(text: str, tokens: Tokens) -> Statement:
    scope = tokens.accept("local", "global")
    if not scope:
        # `a = b` assigns here and compares elsewhere, so look ahead.
        ahead = Tokens(text)
        is_name = not ahead.accept("-", "+", "~") and isinstance(ahead.operand(), Name)
        if not (is_name and ahead.accept("=", "+=", "-=", "*=", "/=")):
            return tokens.expression()
    target = Name(tokens.name(), () if scope else tokens.arguments())
    symbol = tokens.accept("=", "+=", "-=", "*=", "/=")
    if len(symbol) == 2:
        return Assign(target, Operation(symbol[0], (target, tokens.expression())), scope)
    return Assign(target, tokens.expression() if symbol else None, scope)


class _Parser:
    def __init__(self, lines: Iterator[Line], number: int) -> None:
        self._lines = lines
        self._loops = 0
        self.number = number

    def closed_block(self, closer: str) -> Block:
        block, tokens = self._block(closer)
        tokens.expect(closer)
        tokens.finish()
        return block

    def _block(self, *closers: str) -> tuple[Block, Tokens]:
        block: Block = []
        for number, text in self._lines:
            self.number, tokens = number, _tokens(text)
            if tokens.peek() in closers:
                return block, tokens
            if tokens.peek() in ("end", "endif", "else", "elseif", "endloop", "endcommand"):
                break
            block.append((number, self._statement(text, tokens)))
            while (
                tokens.peek() == "," and isinstance(first := block[-1][1], Assign) and first.scope
            ):
                tokens.expect(",")
                target = Name(tokens.name())
                value = tokens.expression() if tokens.accept("=") else None
                block.append((number, Assign(target, value, first.scope)))
            tokens.finish()
        raise CommandError(f"Missing {closers[0]}.")

    def _statement(self, text: str, tokens: Tokens) -> Statement:
        if tokens.accept("if"):
            return self._if(tokens)
        if tokens.accept("loop"):
            return self._loop(tokens)
        if tokens.accept("command"):
            return self._commands()
        if tokens.accept("return"):
            return Jump("return", tokens.expression() if tokens.peek() else None)
        if word := tokens.accept("exit", "continue"):
            kind = word if word == "continue" else "break" if tokens.accept("loop") else "return"
            if kind != "return" and not self._loops:
                raise CommandError(f"This {word} is not inside a loop.")
            return Jump(kind)
        return _simple_statement(text, tokens)

    def _if(self, tokens: Tokens) -> If:
        test = tokens.expression()
        tokens.accept("then")
        tokens.finish()
        then, closer = self._block("endif", "else", "elseif")
        word = closer.accept("endif", "else", "elseif")
        if word == "elseif":
            return If(test, then, [(self.number, self._if(closer))])
        closer.finish()
        return If(test, then, self.closed_block("endif") if word == "else" else [])

    def _loop(self, tokens: Tokens) -> Loop:
        kind = tokens.accept("while", "foreach") or "count"
        scope = "" if kind == "while" else tokens.accept("local", "global")
        variable = "" if kind == "while" else tokens.name()
        header = tokens.arguments() if kind == "count" else (tokens.expression(),)
        if kind == "count" and len(header) not in (2, 3):
            raise CommandError("Write the loop as: loop local i (first, last).")
        tokens.finish()
        self._loops += 1
        body = self.closed_block("endloop")
        self._loops -= 1
        return Loop(kind, variable, scope, header, body)

    def _commands(self) -> Commands:
        lines: list[Line] = []
        for line in self._lines:
            if _tokens(line[1]).peek() == "endcommand":
                return Commands(lines)
            lines.append(line)
        raise CommandError("Missing endcommand.")
