"""The data file that the flac3d adapter writes, and the checks on the user's own."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from relframe import InputError
from relframe.external import ConvergenceRule

PROBE = 1.23456789e-7
"""Printed before the cycling, to show how many digits this console's ``string`` keeps."""

_MOST_CHECKS = 100_000
_QUITS = re.compile(r"prog\w*\s+(?:quit|exit|stop)\b|quit$")
_CHANGES_NOTHING = re.compile(r"model\s+save|prog\w*\s+(?:ret|log)|ret\w*$|\w+\s+list|[\[@]")
_SOLVES = re.compile(r"model\s+solve\b")
_STEP_LIMIT = re.compile(r"\s(?:cyc|step|clock|time|fish-halt)")


def wrapper(data_file: str, rule: ConvergenceRule, fish: Iterable[str]) -> bytes:
    """Calls the user's file, then cycles from check to check and prints a marker at each."""
    if (rule.max_steps - rule.first_check) / rule.check_every > _MOST_CHECKS:
        raise InputError(
            f"The convergence rule makes more than {_MOST_CHECKS:,} checks. Raise check_every."
        )
    # FISH comes after the call, since `model new` and `model restore` erase it. The markers
    # are written in two halves, so that the echo of these lines is not taken for them.
    lines = [
        "; Written by relframe, which stops the run as soon as it has a verdict.",
        "program directory input",
        f"program call '{data_file}'",
        "fish define relframe_start",
        f"    local relframe_row = string(global.step) + ' ' + string({PROBE})",
        "    io.out('relframe' + '-start ' + relframe_row + ' end')",
        "end",
        "fish define relframe_check",
        "    local relframe_ratio = zone.mech.ratio.avg",
        "    local relframe_below = 0",
        f"    if relframe_ratio < {rule.tolerance:.16e} then",
        "        relframe_below = 1",
        "    endif",
        "    local relframe_row = string(global.step) + ' ' + string(relframe_ratio)",
        "    relframe_row = relframe_row + ' ' + string(relframe_below)",
        *(f"    relframe_row = relframe_row + ' ' + string({name})" for name in fish),
        "    io.out('relframe' + '-check ' + relframe_row + ' end')",
        "end",
        "[relframe_start]",
    ]
    step = 0
    while step < rule.max_steps:
        block = rule.next_check(step) - step
        lines += [f"model cycle {block}", "[relframe_check]"]
        step += block
    return "\n".join([*lines, "program quit", ""]).encode("ascii")


def check_data_file(name: str, content: bytes) -> None:
    """Refuse a file that would keep the wrapper from ever cycling."""
    commands = list(_commands(content))
    for number, command in commands:
        if _QUITS.match(command):
            raise InputError(
                f"{name}, line {number}: '{command}' would close the solver before the verdict. "
                "Remove it: relframe cycles the model and closes the solver."
            )
    for number, command in reversed(commands):
        unlimited = not _STEP_LIMIT.search(command) or " and " in command
        if _SOLVES.match(command) and unlimited:
            raise InputError(
                f"{name}, line {number}: the closing '{command}' would never end for a model "
                "that collapses. Remove it: relframe cycles the last stage by [model.convergence]."
            )
        if not _CHANGES_NOTHING.match(command):
            return


def _commands(content: bytes) -> Iterator[tuple[int, str]]:
    """The numbered commands outside FISH definitions, in lower case and without comments."""
    in_fish, start = False, ""
    for number, line in enumerate(content.splitlines(), 1):
        command = start + line.decode("ascii", "ignore").partition(";")[0].strip().lower()
        if command.endswith(("...", "&")):
            start = command.rstrip(".&") + " "
            continue
        start = ""
        if in_fish or re.match(r"fish\s+(?:def|operator)", command):
            in_fish = command != "end"
        elif command:
            yield number, command


def fish_names(
    outputs: Mapping[str, Mapping[str, Any]], files: Mapping[str, bytes]
) -> dict[str, str]:
    """The FISH function or variable of each output."""
    names = {}
    for output, keys in sorted(outputs.items()):
        fish = keys.get("fish")
        if len(keys) != 1 or not re.fullmatch(r"[A-Za-z_]\w*", str(fish or ""), re.ASCII):
            raise InputError(
                f"The output '{output}' must name a FISH function or variable and nothing else, "
                f'as in {output} = {{ fish = "wall_convergence" }}.'
            )
        if output in ConvergenceRule.outputs:
            raise InputError(f"The convergence rule gives the output '{output}' itself.")
        if not _may_define(str(fish), files.values()):
            raise InputError(
                f"The output '{output}' names the FISH symbol '{fish}', which none of the model's "
                "files defines. FISH would take it for a new variable and print 0."
            )
        names[output] = str(fish)
    return names


def _may_define(symbol: str, contents: Iterable[bytes]) -> bool:
    # A saved state, or a file that is called by its full path, can hold FISH that is not seen.
    pattern = re.compile(
        rb"^[^;\n]*?(?:\b%s\b|\bmodel\s+res|\bcall\s+['\"](?:/|\w:))" % symbol.encode(),
        re.IGNORECASE | re.MULTILINE,
    )
    return any(pattern.search(content) for content in contents)
