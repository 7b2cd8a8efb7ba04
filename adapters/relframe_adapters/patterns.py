"""The regular expressions that a study gives for a solver's console."""

import re
from collections.abc import Sequence

from relframe import InputError


def compiled(regex: str, key: str) -> re.Pattern[str]:
    try:
        pattern = re.compile(regex, re.MULTILINE)
    except re.error as error:
        raise InputError(
            f"{key}: '{regex}' is not a valid regex: {error}. "
            r"To match one of * ( ) [ ] + ? . itself, put \ before it."
        ) from None
    if pattern.search(""):
        raise InputError(f"{key}: '{regex}' matches even an empty line. Make it more specific.")
    return pattern


def numbered(regexes: Sequence[str], key: str) -> dict[str, re.Pattern[str]]:
    """Patterns for `Process.watch`, under names that no output has."""
    return {f"{key}[{index}]": compiled(regex, key) for index, regex in enumerate(regexes)}


def line_of(match: re.Match[str]) -> str:
    """The match and what surrounds it on its line."""
    before = match.string[max(match.start() - 80, 0) : match.start()].rpartition("\n")[2]
    after = match.string[match.start() : match.start() + 200].lstrip("\n").partition("\n")[0]
    return (before + after).strip()
