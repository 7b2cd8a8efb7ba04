"""The errors that relframe raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class RelframeError(Exception):
    """Base of every error of relframe. Raised as such when a run cannot finish."""


class InputError(RelframeError):
    """The problem, study or options are wrong."""


class CrashError(RelframeError):
    """The model crashed, and the crash policy is to stop."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence to follow "unknown word": the nearest known word, or else all of them."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(str(word).casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    names = sorted(by_folded.values())
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return f"Known: {listed or 'none'}."
