"""How far the filling of one template may go. A loop too many would use up the machine."""

from collections.abc import Iterable, Iterator, Sized
from typing import Any

MOST_PASSES = 10_000_000
"""Of all loops together. The largest random field has a tenth as many values."""
MOST_CHARACTERS = 200_000_000

# A loop is refused early if its first passes show that it would end far beyond the limit.
_TELLING_PASSES, _TELLING_WORK, _FAR_BEYOND = 3, 50_000, 2


class Allowance:
    """Counts the passes of one filling."""

    def __init__(self) -> None:
        self._passes = 0

    def spend(self, passes: int) -> None:
        self._passes += passes
        check_passes(self._passes)

    def counted(self, members: Iterable[Any]) -> Iterator[Any]:
        listed = members if isinstance(members, Sized) else list(members)
        self.spend(total := len(listed))
        start = self._passes
        for done, member in enumerate(listed):
            inner = self._passes - start
            if inner > _TELLING_WORK and done >= _TELLING_PASSES:
                check_passes(inner * total // (done * _FAR_BEYOND))
            yield member


def check_passes(passes: int) -> None:
    if passes > MOST_PASSES:
        raise ValueError(
            f"its loops and lists may have at most {MOST_PASSES:,} members in all. Check their "
            "ranges, or put a large mesh in a file of its own under 'files'"
        )


def check_length(characters: int) -> None:
    if characters > MOST_CHARACTERS:
        raise ValueError(
            f"the filled text may have at most {MOST_CHARACTERS / 1e6:g} MB. Check the ranges of "
            "its loops, or put a large mesh in a file of its own under 'files'"
        )


def joined(texts: Iterable[str], separator: str = "") -> str:
    listed = list(texts)
    check_length(sum(map(len, listed)) + len(separator) * len(listed))
    return separator.join(listed)
