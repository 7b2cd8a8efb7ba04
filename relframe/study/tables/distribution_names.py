"""Which distribution a word in a table means.

A distribution's factory may have the attribute ``other_names``: a regex for what else people call
it, matched against the word in lower case with only its letters and digits. Two factories claim a
word that is ambiguous.
"""

import re
import unicodedata
from contextlib import suppress

from relframe.contracts.errors import InputError
from relframe.contracts.registry import registry

CONSTANT = ("constant", "const", "deterministic", "det", "fixed", "konstant", "deterministisk")
_ENDING = re.compile(r"(fordel(ning|ad)|distribution|distributed|dist)$")
# A word that says how a distribution is changed, and the parameters of which it needs one.
_QUALIFIERS = {
    r"trunc(ated)?|trunkerad": ("lower", "upper"),
    r"shifted|3p|3parameter|threeparameter": ("shift",),
}


def squeezed(word: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", word).casefold()))


def distribution_named(word: str) -> tuple[str, tuple[str, ...]]:
    """Its registered name, and the parameters of which the word promises at least one."""
    plain = _ENDING.sub("", squeezed(word))
    readings: list[tuple[str, tuple[str, ...]]] = [(plain, ())]
    for qualifier, needed in _QUALIFIERS.items():
        readings.append((re.sub(f"^(?:{qualifier})|(?:{qualifier})$", "", plain), needed))
    for reading, needed in () if word in registry().names("distribution") else readings:
        if len(kinds := _claiming(reading)) > 1:
            choices = " or ".join(f"'{kind}' ({_summary(kind)})" for kind in kinds)
            raise InputError(f"'{word}' could be {choices}. Write the one that is meant.")
        if kinds:
            return kinds[0], needed
    registry().factory("distribution", word)  # It explains a name that is unknown.
    return word, ()


def _claiming(plain: str) -> list[str]:
    names = registry().names("distribution")
    if own := [name for name in names if squeezed(name) == plain]:
        return own
    claiming = []
    for name in names:
        with suppress(InputError):  # A broken plugin matters only to those who name it.
            pattern = getattr(registry().factory("distribution", name), "other_names", None)
            if pattern and re.fullmatch(pattern, plain):
                claiming.append(name)
    return claiming


def _summary(kind: str) -> str:
    return re.split(r"[,.\n]", registry().factory("distribution", kind).__doc__ or kind)[0]
