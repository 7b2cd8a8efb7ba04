"""Runs FISH, the scripting language of data files."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import count, takewhile
from typing import Any

from .errors import CommandError
from .fish_expressions import BINARY, UNARY, Constant, Expression, Name
from .fish_statements import (
    Assign,
    Block,
    Commands,
    Function,
    If,
    Jump,
    Loop,
    Statement,
    parse_inline,
)
from .words import Line

Variables = dict[str, Any]
Symbols = tuple[dict[str, Function], Variables]  # what a saved state holds of FISH


class Fish:
    """The functions and global variables of one model.

    An intrinsic that can be assigned to has a second entry, its name with `=` appended, which
    takes the new value as its last argument.
    """

    def __init__(
        self,
        intrinsics: Mapping[str, Callable[..., Any]],
        run_commands: Callable[[Iterator[Line], str], None],
        symbols: Symbols | None = None,
    ) -> None:
        self._intrinsics = intrinsics
        self._run_commands = run_commands
        self.symbols: Symbols = symbols or ({}, {})
        self._functions, self._globals = self.symbols
        self._running: list[Function] = []

    def define(self, function: Function) -> None:
        self._check_name(function.name)
        self._functions[function.name] = function

    def evaluate(self, text: str) -> Any:
        """The value of inline FISH; None for an assignment."""
        statement = parse_inline(text)
        if isinstance(statement, Assign):
            return self._assign(statement, self._globals)
        assert isinstance(statement, Expression)
        return self._value(statement, self._globals)

    def _check_name(self, name: str) -> None:
        if name in self._intrinsics or "." in name:
            raise CommandError(f"{name} cannot be assigned to or defined.")

    def _value(self, expression: Expression, local: Variables) -> Any:
        if isinstance(expression, Constant):
            return expression.value
        values = [self._value(operand, local) for operand in expression[1]]
        if not isinstance(expression, Name):
            operators = BINARY if len(values) == 2 else UNARY
            return _apply(expression.symbol, operators[expression.symbol], values)
        name = expression.name
        if (
            name in local
            and not values
            and (local is not self._globals or name not in self._functions)
        ):
            return local[name]
        if values and isinstance(items := local.get(name, self._globals.get(name)), list):
            return _apply(name, partial(_item, items), values)
        if name in self._intrinsics:
            return _apply(name, self._intrinsics[name], values)
        # Inside a function its own name is the variable that holds its result.
        is_result = not values and self._running and self._running[-1].name == name
        if name in self._functions and not is_result:
            return self._call(self._functions[name], values)
        if name in self._globals and not values:
            return self._globals[name]
        # FISH would make up a zero, which hides every misspelling.
        raise CommandError(f"The stub knows no FISH function or variable {name}.")

    def _call(self, function: Function, arguments: list[Any]) -> Any:
        if len(arguments) != len(function.parameters):
            raise CommandError(f"{function.name} takes {len(function.parameters)} arguments.")
        local = dict(zip(function.parameters, arguments, strict=True))
        self._globals.setdefault(function.name, 0)
        self._running.append(function)
        try:
            self._run(function.body, local)
        finally:
            self._running.pop()
        return self._globals[function.name]

    def _run(self, block: Block, local: Variables) -> str:
        """Returns the kind of jump that left the block, if any."""
        for number, statement in block:
            try:
                if jump := self._execute(statement, local):
                    return jump
            except CommandError as error:
                if not error.trail:
                    source = self._running[-1].source
                    error.trail.append(f"While executing line {number} of source {source}.")
                raise
        return ""

    def _execute(self, statement: Statement, local: Variables) -> str:
        if isinstance(statement, If):
            chosen = statement.then if self._value(statement.test, local) else statement.otherwise
            return self._run(chosen, local)
        if isinstance(statement, Jump):
            if statement.value is not None:
                self._globals[self._running[-1].name] = self._value(statement.value, local)
            return statement.kind
        if isinstance(statement, Loop):
            for _ in self._turns(statement, local):
                jump = self._run(statement.body, local)
                if jump in ("break", "return"):
                    return jump if jump == "return" else ""
        elif isinstance(statement, Assign):
            self._assign(statement, local)
        elif isinstance(statement, Commands):
            self._run_commands(iter(statement.lines), self._running[-1].source)
        else:
            self._value(statement, local)
        return ""

    def _turns(self, loop: Loop, local: Variables) -> Iterator[None]:
        if loop.kind == "while":
            while self._value(loop.header[0], local):
                yield
            return
        header = [self._value(part, local) for part in loop.header]
        for value in _apply("loop", iter if loop.kind == "foreach" else _counter, header):
            self._assign(Assign(Name(loop.variable), Constant(value), loop.scope), local)
            yield

    def _assign(self, statement: Assign, local: Variables) -> None:
        name, arguments = statement.target
        is_local = statement.scope == "local" or (not statement.scope and name in local)
        variables = local if is_local else self._globals
        value = variables.get(name, 0)
        if statement.value is not None:
            value = self._value(statement.value, local)
        if setter := self._intrinsics.get(name + "="):
            _apply(name, setter, [*(self._value(item, local) for item in arguments), value])
        elif arguments:
            raise CommandError(f"{name}(...) cannot be assigned to.")
        else:
            self._check_name(name)
            variables[name] = value


def _item(items: list[Any], number: int) -> Any:
    if number < 1:
        raise IndexError("lists count from 1")
    return items[number - 1]


def _counter(first: float, last: float, step: float = 1) -> Iterator[float]:
    turns = (last - first) / step
    return (first + turn * step for turn in takewhile(lambda turn: turn <= turns, count()))


def _apply(name: str, function: Callable[..., Any], values: list[Any]) -> Any:
    try:
        return function(*values)
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        shown = ", ".join(map(repr, values))[:80]
        raise CommandError(f"Cannot apply {name} to ({shown}): {error}.") from None
