"""The results of static steps in CalculiX's .dat file, among the mode shapes that look the same."""

import math
import re
from collections.abc import Iterable, Mapping

from relframe.external import parse_number
from relframe.plugin import Crash, suggest

Blocks = list[re.Match[str]]

_STATE_VARIABLES = "internal state variables"
_BLOCK = re.compile(
    r"^ (?P<title>[a-z][^(\n]*?) *(?:\((?P<columns>.*)\))? *for set (?P<set>\S+) +and time +"
    r"(?P<time>\S+) *\n\s*\n(?P<rows>(?:.*\S.*\n?)*)",
    re.MULTILINE,
)
_HEADING = re.compile(
    r"(B U C K L I N G +F A C T O R|E I G E N V A L U E +O U T P U T"
    r"|E I G E N V A L U E +N U M B E R)"
)
_INCLUDE = re.compile(rb'^\*INCLUDE,INPUT="?([^"\r\n]+)"?', re.MULTILINE)
_MODAL_STEP = re.compile(rb"^\*(?:BUCKLE|FREQUENCY|COMPLEXFREQUENCY|GREEN)\b", re.MULTILINE)
_PRINTED_SET = re.compile(rb"^\*(?:NODE|EL)PRINT.*?SET=([^,\r\n]+)", re.MULTILINE)


def static_blocks(text: str) -> Blocks:
    """Without the blocks of buckling and frequency steps.

    Each mode has a heading, and then the blocks that its step prints, at one time. Nothing marks
    where the last mode ends and the next step begins. A buckling step first prints the same
    blocks for its reference load, with no heading at all.
    """
    first, *rest = _HEADING.split(text)
    blocks = list(_BLOCK.finditer(first))
    has_reference_load, per_mode = False, None
    for heading, part in zip(rest[::2], rest[1::2], strict=True):
        found = list(_BLOCK.finditer(part))
        if not heading.endswith("N U M B E R"):
            has_reference_load, per_mode = heading.startswith("B"), None
            blocks += found
            continue
        per_mode = per_mode or _until_repeated(found)
        if has_reference_load:
            has_reference_load = False
            for block in reversed(found[:per_mode]):
                if blocks and _name(blocks[-1]) == _name(block):
                    blocks.pop()
        blocks += found[per_mode:]
    return blocks


def _until_repeated(blocks: Blocks) -> int:
    names: set[str] = set()
    for block in blocks:
        if _name(block) in names or block["time"] != blocks[0]["time"]:
            break
        names.add(_name(block))
    return len(names)


def _name(block: re.Match[str]) -> str:
    return f"{block['title']} for set {block['set']}"


def values_of(
    blocks: Blocks, end: float, block: str, set: str, column: str | None = None
) -> float | list[float]:
    """One column of a block at the end of the analysis: a number, or a list of several rows."""
    named = {_name(found): found for found in blocks}
    wanted = f"{block.lower()} for set {set.upper()}"
    if wanted not in named:
        raise Crash(
            f"job.dat has no '{wanted}'; a static step must print it. {suggest(wanted, named)}"
        )
    found = named[wanted]
    if not math.isclose(parse_number(found["time"], "the time"), end, rel_tol=1e-5):
        raise Crash(f"'{wanted}' is stale: printed at time {found['time']}, but the end is {end:g}")
    # Node, element and point numbers are the only whole numbers in a row.
    rows = [[c for c in row.split() if not c.isdigit()] for row in found["rows"].splitlines()]
    columns = re.split(r", *", found["columns"] or block)
    columns = [name for name in columns if not name.startswith(("elem", "integ"))]
    if found["title"] == _STATE_VARIABLES and rows:  # One name stands for all the columns.
        if column in (None, *columns):
            rows, column = [[cell] for row in rows for cell in row], None
        else:
            columns = [str(number) for number in range(1, len(rows[0]) + 1)]
    if column not in columns and (column is not None or len(columns) > 1):
        raise Crash(f"'{wanted}' has no column '{column or ''}'. Choose from {', '.join(columns)}")
    index = columns.index(column) if column else 0
    if not rows or min(map(len, rows)) <= index:
        raise Crash(f"'{wanted}' is incomplete in job.dat")
    values = [parse_number(row[index], f"a value of '{wanted}'") for row in rows]
    return values if len(values) > 1 else values[0]


def was_misread(
    deck: str, files: Mapping[str, bytes], outputs: Iterable[Mapping[str, str]]
) -> bool:
    """Whether the runs that release 0.1 stored for this model may hold other values.

    It took the last block of a name, even that of a mode, and only the first state variable.
    """
    outputs = list(outputs)
    if any(keys["block"].lower() == _STATE_VARIABLES for keys in outputs):
        return True
    by_name = {name.upper().replace(" ", "").encode(): name for name in files}

    def cards(name: bytes) -> bytes:
        found = by_name.pop(name.replace(b"\\", b"/").removeprefix(b"./"), None)
        text = b"" if found is None else files[found]
        return _INCLUDE.sub(lambda card: cards(card[1]), text.upper().translate(None, b" \t"))

    *earlier, last = _MODAL_STEP.split(cards(deck.upper().replace(" ", "").encode()))
    if not earlier or not outputs:
        return False
    # Later steps print after the last mode, unless they ask for other sets.
    later = last.partition(b"*ENDSTEP")[2]
    sets = {name.decode("latin-1") for name in _PRINTED_SET.findall(later)}
    is_left_out = bool(sets) and any(keys["set"].upper() not in sets for keys in outputs)
    return b"\n*STEP" not in later or is_left_out
