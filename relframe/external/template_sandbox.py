"""Jinja2, cut down to arithmetic, conditions and loops, and made to count what it does."""

import functools
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from io import StringIO
from itertools import pairwise
from typing import Any, NamedTuple

import jinja2
from jinja2 import meta, nodes
from jinja2.compiler import CodeGenerator, Frame
from jinja2.runtime import Context, LoopContext, Macro
from jinja2.sandbox import SandboxedEnvironment
from jinja2.visitor import NodeTransformer

from relframe.external import template_arithmetic as arithmetic
from relframe.external.number_formats import as_text
from relframe.external.template_limits import Allowance, check_length, joined
from relframe.external.template_syntax import LOOP_ATTRIBUTES, RETURN, Remarks, parsed
from relframe.problem.operations import ARITHMETIC

_NO_COMMENT = "\ufdd1"  # A noncharacter, which no text holds.


class Written(NamedTuple):
    """One value in the filled text."""

    start: int
    end: int
    line: int
    """Of its tag, in the template."""
    is_float: bool


class _Filling(Allowance):
    def __init__(self, number_format: str | None) -> None:
        super().__init__()
        self.number_format = number_format
        self.latest: tuple[str, int, bool] | None = None


_filling: ContextVar[_Filling] = ContextVar("filling")


@dataclass(frozen=True)
class Compiled:
    template: jinja2.Template
    names: dict[str, int]
    """The first line of each name that it needs, or 0 if it may set that name itself."""
    remarks: Remarks

    def fill(
        self, values: Mapping[str, Any], number_format: str | None, log: list[Written] | None = None
    ) -> str:
        filling = _Filling(number_format)
        token = _filling.set(filling)
        text, end = StringIO(newline=""), 0
        try:
            for piece in self.template.generate(values):
                start, end = end, end + len(piece)
                check_length(end)
                text.write(piece)
                if log is not None and filling.latest and filling.latest[0] is piece:
                    log.append(Written(start, end, *filling.latest[1:]))
                    filling.latest = None
        finally:
            _filling.reset(token)
        return text.getvalue().replace(RETURN, "\r")


@functools.lru_cache(maxsize=256)
def compiled(source: str) -> Compiled:
    """Raises `TemplateSyntaxError`."""
    sandbox = _sandbox()
    tree, remarks = parsed(source, sandbox)
    tree = _Instrumented().visit(tree).set_environment(sandbox)
    needed = meta.find_undeclared_variables(tree)
    # A name that is set in only one branch of a condition is also reported as needed.
    names = list(tree.find_all(nodes.Name))
    assigned = {name.name for name in names if name.ctx == "store"}
    lines: dict[str, int] = {}
    for name in names:
        if name.name in needed:
            lines.setdefault(name.name, 0 if name.name in assigned else name.lineno)
    return Compiled(sandbox.from_string(tree), lines, remarks)


def _through(name: str, node: nodes.Expr, *arguments: nodes.Expr) -> nodes.Filter:
    """One of our own filters. The space in its name keeps templates from using it."""
    return nodes.Filter(node, f"own {name}", list(arguments), [], None, None, lineno=node.lineno)


class _Instrumented(NodeTransformer):
    def visit_Output(self, node: nodes.Output) -> nodes.Node:
        self.generic_visit(node)
        node.nodes = [
            part
            if isinstance(part, nodes.TemplateData)
            else _through("written", part, nodes.Const(part.lineno))
            for part in node.nodes
        ]
        return node

    def visit_For(self, node: nodes.For) -> nodes.Node:
        self.generic_visit(node)
        node.iter = _through("counted", node.iter)  # type: ignore[arg-type]
        return node

    def visit_Concat(self, node: nodes.Concat) -> nodes.Node:
        self.generic_visit(node)
        return _through("concatenated", nodes.List(node.nodes, lineno=node.lineno))

    def visit_Compare(self, node: nodes.Compare) -> nodes.Node:
        """``a < b < c`` is ``a < b and b < c``."""
        self.generic_visit(node)
        sides = [_through("comparable", side) for side in (node.expr, *(o.expr for o in node.ops))]
        links: list[nodes.Expr] = [
            nodes.Compare(left, [nodes.Operand(operand.op, right)], lineno=node.lineno)
            for operand, (left, right) in zip(node.ops, pairwise(sides), strict=True)
        ]
        return functools.reduce(lambda a, b: nodes.And(a, b, lineno=node.lineno), links)


class _Generator(CodeGenerator):
    def _logic(self, node: nodes.BinExpr, frame: Frame) -> None:
        self.write(f"environment.settled({isinstance(node, nodes.Or)}, lambda: ")
        self.visit(node.left, frame)
        self.write(", lambda: ")
        self.visit(node.right, frame)
        self.write(")")

    visit_And = visit_Or = _logic


class _Sandbox(SandboxedEnvironment):
    code_generator_class = _Generator
    intercepted_binops = frozenset(ARITHMETIC)
    concat = staticmethod(joined)
    settled = staticmethod(arithmetic.settled)

    def is_safe_attribute(self, obj: Any, attr: str, value: Any) -> bool:
        return isinstance(obj, LoopContext) and attr in LOOP_ATTRIBUTES

    def call(self, context: Context, callee: Any, /, *arguments: Any, **options: Any) -> Any:
        if isinstance(callee, Macro):  # One that calls itself is a loop.
            _filling.get().spend(1)
        return super().call(context, callee, *arguments, **options)

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        return arithmetic.calculated(operator, left, right)


# Taking the context keeps Jinja from calling these while it compiles.
@jinja2.pass_context
def _written(_: Context, value: Any, line: int) -> str:
    filling = _filling.get()
    text = as_text(value, filling.number_format)
    filling.latest = text, line, isinstance(value, float)
    return text


@jinja2.pass_context
def _counted(_: Context, members: Iterable[Any]) -> Iterator[Any]:
    return _filling.get().counted(members)


@jinja2.pass_context
def _join(_: Context, values: Iterable[Any], separator: str = " ") -> str:
    number_format = _filling.get().number_format
    return joined((as_text(value, number_format) for value in values), separator)


@functools.cache
def _sandbox() -> _Sandbox:
    sandbox = _Sandbox(
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
        optimized=False,
        # Solvers have their own comments, and Jinja's would swallow whatever follows a "{#".
        comment_start_string=_NO_COMMENT,
        comment_end_string=_NO_COMMENT,
    )
    sandbox.globals.clear()
    sandbox.filters = arithmetic.FILTERS | {
        "join": _join,
        "own written": _written,
        "own counted": _counted,
        "own comparable": arithmetic.comparable,
        "own concatenated": arithmetic.concatenated,
    }
    return sandbox
