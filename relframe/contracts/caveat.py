"""A warning or note of a result: text for people, with a code for programs."""

from typing import Self

# The codes that the core acts on.
APPROXIMATION = "approximation"
"""A note: the method's error does not shrink with the budget."""
BORDERLINE = "borderline"
CRASHES = "crashes"
NEVER_FAILED = "never_failed"
NOT_RARE = "not_rare"


class Caveat(str):
    """``Caveat(code, text)`` is the text, as a string, with a code that outlasts its wording."""

    code: str
    """Such as ``"few_failures"``."""

    def __new__(cls, code: str, text: str) -> Self:
        caveat = super().__new__(cls, text)
        caveat.code = code
        return caveat

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (self.code, str(self))
