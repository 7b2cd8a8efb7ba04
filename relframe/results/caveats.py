"""The codes of a result's warnings and notes, in memory and in ``result.json``."""

from collections.abc import Iterable, Mapping
from typing import Any

from relframe.contracts.caveat import APPROXIMATION, BORDERLINE, Caveat

GENERAL = "general"
_KEYS = {"warnings": "warning_codes", "notes": "note_codes"}
# Files and samplers from before there were codes marked these two by their words.
_FORMER_MARKS = {
    "warnings": ("convergence tolerance", BORDERLINE),
    "notes": ("is an approximation", APPROXIMATION),
}


def coded(texts: Iterable[str], kind: str) -> tuple[Caveat, ...]:
    """`kind` is ``"warnings"`` or ``"notes"``. Plain text gets a general code."""
    words, code = _FORMER_MARKS[kind]
    return tuple(
        text if isinstance(text, Caveat) else Caveat(code if words in str(text) else GENERAL, text)
        for text in texts
    )


def has_code(texts: Iterable[str], code: str) -> bool:
    return any(isinstance(text, Caveat) and text.code == code for text in texts)


def give_codes(result: Any) -> None:
    """For a frozen result, as it is made."""
    for kind in _KEYS:
        object.__setattr__(result, kind, coded(getattr(result, kind), kind))


def saved_codes(result: Any) -> dict[str, list[str]]:
    """Under keys of their own, so that the texts stay lists of strings for other readers."""
    return {key: [text.code for text in getattr(result, kind)] for kind, key in _KEYS.items()}


def restored_caveats(content: Mapping[str, Any]) -> dict[str, list[Caveat]]:
    return {
        kind: list(map(Caveat, content[key], content[kind]))
        for kind, key in _KEYS.items()
        if key in content and len(content[key]) == len(content[kind])
    }
