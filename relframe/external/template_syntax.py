"""Reading a template: Jinja's grammar, with the numbers, signs and powers of a failure condition.

Jinja by itself reads ``-d**2`` as ``(-d)**2``, ``2**3**2`` as ``(2**3)**2``, and the minus of
``{{-load}}`` as a request to trim spaces.
"""

import re
import unicodedata
from dataclasses import dataclass, field

from jinja2 import Environment, TemplateSyntaxError, nodes
from jinja2.parser import Parser

from relframe.contracts.errors import suggest

RETURN = "\ufdd0"
"""A noncharacter, which no text holds. It hides carriage returns, which Jinja would drop."""
LOOP_ATTRIBUTES = ("index", "index0", "revindex", "revindex0", "first", "last", "length")

_FORBIDDEN = (nodes.Include, nodes.Import, nodes.FromImport, nodes.Extends)
_PIECES = re.compile(
    r"(?P<raw>\{%-?\s*raw\s*-?%\}(?s:.*?)\{%-?\s*endraw\s*-?%\})"
    r"|^[ \t]*(?P<alone>\{%(?:(?!%\}).)*?)(?P<close>-?%\})[ \t]*\r?\n"
    r"|(?P<tag>\{\{(?s:.*?)\}\}|\{%(?s:.*?)%\})",
    re.MULTILINE,
)
_STRING_OR_NUMBER = re.compile(
    r"""'(?:[^'\\]|\\.)*(?:'|\Z) | "(?:[^"\\]|\\.)*(?:"|\Z)
      | (?<![\w.\])])(?=\.?[0-9])(?P<whole>[0-9]*(?:_[0-9]+)*)(?P<point>\.[0-9]*)?
        (?P<exponent>[eE][-+]?[0-9]+)?(?![\w.])""",
    re.VERBOSE | re.DOTALL,
)
_BRACKETED = re.compile(r"""'[^']*'|"[^"]*"|\([^()]*\)|\[[^][]*\]""")
_NUMBER_FILTERS = ("abs", "int", "round")


@dataclass
class Remarks:
    """What reading a template has shown, beside its tree."""

    differs_from_jinja: bool = False
    """Whether it may be filled with other text than Jinja's own grammar would give."""
    trims: bool = False
    doubts: list[tuple[int, str]] = field(default_factory=list)
    """The lines that a reader could take in two ways, each with advice."""


def parsed(source: str, environment: Environment) -> tuple[nodes.Template, Remarks]:
    """Raises `TemplateSyntaxError`."""
    remarks = Remarks()
    tree = _Parser(environment, _for_jinja(source, remarks), remarks).parse()
    _refuse_more_than_arithmetic(tree, environment)
    _refuse_lookalike_names(tree)
    return tree, remarks


def _for_jinja(source: str, remarks: Remarks) -> str:
    """The source without the lines that hold only a block tag, and with its signs made plain."""
    parts: list[str] = []
    position, line, before = 0, 1, ""
    for piece in _PIECES.finditer(source):
        text = source[position : piece.start()]
        line += text.count("\n")
        if piece["raw"]:
            tag = piece["raw"].replace("\r", RETURN)
        elif piece["alone"]:  # Inside the tag, the line end still counts as a line.
            tag = f"{_plain_numbers(piece['alone'])}\n{piece['close']}"
        else:
            tag = _plain_numbers(piece["tag"])
        if tag.startswith("{{"):
            _refuse_decimal_comma(tag, line)
            tag = _with_sign(tag, line, remarks)
        parts += [_between(before, text, tag, remarks), tag]
        position, line, before = piece.end(), line + piece[0].count("\n"), tag
    return "".join([*parts, _between(before, source[position:], "", remarks)])


def _between(before: str, text: str, after: str, remarks: Remarks) -> str:
    """The text between two tags. They trim a Windows line end as they do any other."""
    start = len(text) - len(text.lstrip()) if before.endswith(("-}}", "-%}")) else 0
    end = max(len(text.rstrip()), start) if after.startswith(("{{-", "{%-")) else len(text)
    remarks.trims |= end - start < len(text)
    remarks.differs_from_jinja |= "\r" in text[:start] + text[end:]
    return text[:start] + text[start:end].replace("\r", RETURN) + text[end:]


def _plain_numbers(tag: str) -> str:
    """With ``.5``, ``5.`` and ``05`` spelt as Jinja needs them."""

    def plain(found: re.Match[str]) -> str:
        if found["whole"] is None:
            return found[0]
        point = found["point"] or ""
        whole = found["whole"].lstrip("0_") or "0"
        return whole + (".0" if point == "." else point) + (found["exponent"] or "")

    return _STRING_OR_NUMBER.sub(plain, tag)


def _refuse_decimal_comma(tag: str, line: int) -> None:
    """``{{ 0,5 * x }}`` would write two numbers."""
    count = 1
    while count:
        tag, count = _BRACKETED.subn("_", tag)
    if not re.search(r"""[(\['"]""", tag) and re.search(r"(?<![\w.])[0-9]+,[0-9]", tag):
        raise TemplateSyntaxError(
            "a comma stands between digits. Write decimals with a point, as in 0.5, and two "
            "numbers in two pairs of braces",
            line,
        )


def _with_sign(tag: str, line: int, remarks: Remarks) -> str:
    """A minus that touches its value is a sign. Before a space or text, it trims."""
    if not tag.startswith("{{-") or tag[3:].lstrip().startswith(("'", '"')):
        return tag
    if tag[3] == "-":
        raise TemplateSyntaxError(
            "the first minus of {{-- could be a sign, or could remove the spaces before it. "
            "For a negative value, write {{ -x }}",
            line,
        )
    if not (tag[3].isspace() or tag.endswith("-}}")):
        remarks.differs_from_jinja = True
        return "{{ " + tag[2:]
    inside = " ".join(tag[3:-2].removesuffix("-").split())
    advice = (
        f"the minus in {' '.join(tag.split()):.60} removes the spaces before it, and is not a "
        f"sign. For a negative value, write {{{{ -{inside:.60} }}}}."
    )
    remarks.doubts.append((line, advice))
    return tag


class _Parser(Parser):
    """A power binds more tightly than a sign, and groups from the right."""

    def __init__(self, environment: Environment, source: str, remarks: Remarks) -> None:
        super().__init__(environment, source)
        self._remarks = remarks
        self._enclosed: dict[int, nodes.Expr] = {}
        """The expressions in brackets, by identity: nodes that look alike compare equal."""

    def parse_pow(self) -> nodes.Expr:
        return self._power(is_exponent=False)

    def _power(self, is_exponent: bool) -> nodes.Expr:
        line = self.stream.current.lineno
        signs: list[type[nodes.UnaryExpr]] = []
        while self.stream.current.type in ("add", "sub"):
            signs.append(nodes.Neg if next(self.stream).type == "sub" else nodes.Pos)

        def signed(value: nodes.Expr) -> nodes.Expr:
            for sign in reversed(signs):
                value = sign(value, lineno=line)
            return value

        base = self.parse_unary(with_filter=False)
        if self.stream.current.type != "pow":  # A filter takes the sign along: -x | fixed(8).
            base, signs = self.parse_filter_expr(signed(base)), []
        if not self.stream.skip_if("pow"):
            return base
        exponent = self._power(is_exponent=True)
        loses_sign = signs.count(nodes.Neg) % 2 == 1 and not _is_odd(exponent)
        self._remarks.differs_from_jinja |= is_exponent or loses_sign
        return signed(nodes.Pow(base, exponent, lineno=line))

    def parse_math1(self) -> nodes.Expr:
        """Notes ``a / b | round(2)``, which rounds only ``b``."""
        last = whole = super().parse_math1()
        while isinstance(last, nodes.BinExpr | nodes.Neg) and not self._is_enclosed(last):
            last = last.node if isinstance(last, nodes.Neg) else last.right
        if last is whole or not isinstance(last, nodes.Filter) or self._is_enclosed(last):
            return whole
        advice = (
            f"'| {last.name}' applies only to the value just before it, not to the whole "
            f"calculation. Show what you mean with brackets, as in (a - b) | {last.name}"
        )
        if last.name == "fixed" and not isinstance(whole, nodes.Add | nodes.Mod):
            self.fail(advice + "(10)", last.lineno)  # Its text can only be joined to other text.
        if last.name in _NUMBER_FILTERS:
            self._remarks.doubts.append((last.lineno, advice + "."))
        return whole

    def parse_primary(self, *arguments: bool, **options: bool) -> nodes.Expr:
        has_brackets = self.stream.current.type == "lparen"
        node = super().parse_primary(*arguments, **options)
        if has_brackets:
            self._enclosed[id(node)] = node
        return node

    def _is_enclosed(self, node: nodes.Expr) -> bool:
        return id(node) in self._enclosed


def _is_odd(exponent: nodes.Expr) -> bool:
    while isinstance(exponent, nodes.Neg | nodes.Pos):
        exponent = exponent.node
    value = exponent.value if isinstance(exponent, nodes.Const) else None
    return isinstance(value, int | float) and value % 2 == 1


def _refuse_more_than_arithmetic(tree: nodes.Template, environment: Environment) -> None:
    for node in tree.find_all((*_FORBIDDEN, nodes.Getattr, nodes.Filter)):
        if isinstance(node, nodes.Filter):
            if node.name in environment.filters:
                continue
            known = filter(str.isidentifier, environment.filters)
            problem = f"there is no filter '{node.name}'. {suggest(node.name, known)}"
        elif isinstance(node, nodes.Getattr):
            if node.attr in LOOP_ATTRIBUTES:
                continue
            problem = f"'.{node.attr}' is not allowed: templates have no attributes or methods"
        else:
            problem = "templates cannot read other files"
        raise TemplateSyntaxError(problem, node.lineno)


def _refuse_lookalike_names(tree: nodes.Template) -> None:
    """Jinja's names become Python's, which takes the two forms of phi or of mu for one letter."""
    first: dict[str, str] = {}
    for node in tree.find_all(nodes.Name):
        other = first.setdefault(unicodedata.normalize("NFKC", node.name), node.name)
        if other != node.name:
            raise TemplateSyntaxError(
                f"'{other}' and '{node.name}' are two forms of one name. Rename one", node.lineno
            )
