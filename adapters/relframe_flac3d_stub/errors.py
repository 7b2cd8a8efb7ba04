"""The one error that a data file can cause."""


class CommandError(Exception):
    """A command or FISH statement could not be carried out; the data file is abandoned."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.trail: list[str] = []  # where it happened, innermost place first

    def __str__(self) -> str:
        return "\n    ".join([super().__str__(), *self.trail])
