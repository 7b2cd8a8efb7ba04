"""The errors that relframe raises on purpose."""

import re
from collections.abc import Iterable
from difflib import get_close_matches


class RelframeError(Exception):
    """Base of every error of relframe. Raised as such when a run cannot finish."""


class InputError(RelframeError):
    """The problem, study or options are wrong."""


class CrashError(RelframeError):
    """The model crashed, and the crash policy is to stop."""


class RunsPending(RelframeError):
    """With ``executor="manual"``: the study waits for the runs in ``to-run.csv``."""


def suggest(word: str, known: Iterable[str], *, only_slips: bool = False) -> str:
    """A sentence to follow "unknown word": the nearest known word, or else all of them.

    Ask for `only_slips` where a near word has another meaning, as 'median' has beside 'mean'.
    """
    by_folded = {name.casefold(): name for name in known}
    candidates = [name for name in by_folded if not only_slips or is_slip(str(word), name)]
    nearest = get_close_matches(str(word).casefold(), candidates, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    names = sorted(by_folded.values())
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return f"Known: {listed or 'none'}."


def is_slip(word: str, meant: str) -> bool:
    """Whether one letter after the first is missing, added, wrong, or swapped with the next."""
    first, second = (re.sub(r"[\W_]", "", text.casefold()) for text in (word, meant))
    if first[:1] != second[:1] or re.findall(r"\d", first) != re.findall(r"\d", second):
        return False
    while first and first[:1] == second[:1]:
        first, second = first[1:], second[1:]
    is_swap = first[:2] == second[1::-1] and first[2:] == second[2:]
    return is_swap or second in (first, first[1:]) or second[1:] in (first, first[1:])
