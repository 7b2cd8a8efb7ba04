"""The version that a solver prints as it starts."""

import re
from pathlib import PureWindowsPath

CHARACTERS_HEARD = 4000
_LONGEST_START = 60
_NUMBER = r"\d+(?:[.-]\d+)*[a-z]?\b"


class Banner:
    """Listens to the start of each run's console. Threads may share it."""

    def __init__(self, program: str) -> None:
        # As in "Solver Version 2.20", "solver v1.4" or, after the program's name, "Solver 7.00".
        name = r"\W?".join(re.findall(r"[^\W_]+", PureWindowsPath(program).stem)) or "version"
        self._pattern = (
            rf"(?im)^[^\w\n]*+(.{{0,{_LONGEST_START}}}?"
            rf"\b(?:(?:version|release)[ :=]*v?|(?:v|{name} )(?=\d+\.\d)){_NUMBER}"
            rf"(?:[ ,(]+(?:release|revision|build) {_NUMBER})?)"
        )
        self._heard: set[str] = set()

    def hear(self, start: str) -> None:
        if len(self._heard) < 2 and (found := re.search(self._pattern, start)):
            self._heard.add(" ".join(found[1].split()))

    @property
    def text(self) -> str | None:
        """None if it differs between runs, as a result that is taken for a version would."""
        return next(iter(self._heard)) if len(self._heard) == 1 else None
