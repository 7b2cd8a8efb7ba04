"""The logic of a condition: its alternatives, and whether it tells how far off failure is."""

from collections.abc import Sequence
from dataclasses import dataclass

from relframe.problem.parser import Step

_COLLAPSED: Step = ("name", "failed")


@dataclass(frozen=True)
class Clause:
    steps: Sequence[Step]
    gives_margin: bool
    """Whether an ordinary run in which it is false tells by how much."""
    opposite_gives_margin: bool
    ordinarily: bool | None = None
    """What it is in a run that does not collapse, if that is known beforehand."""
    any_of: tuple["Clause", ...] = ()
    """If it is an ``or``, its sides."""
    all_of: tuple["Clause", ...] = ()

    @property
    def alternatives(self) -> tuple["Clause", ...]:
        """It holds when any of these does."""
        return self.any_of or (self,)


def clause_of(steps: Sequence[Step]) -> Clause:
    stack: list[Clause] = []
    start = 0
    for end, (operation, _) in enumerate(steps, 1):
        if operation in ("compare", "flag"):
            stack.append(_test(steps[start:end]))
        elif operation == "not":
            stack.append(_opposite(stack.pop()))
        elif operation in ("or", "and"):
            second, first = stack.pop(), stack.pop()
            stack.append((_either if operation == "or" else _both)(first, second))
        else:
            continue
        start = end
    return stack.pop()


def _test(steps: Sequence[Step]) -> Clause:
    operation, symbol = steps[-1]
    if operation == "compare" and symbol not in ("==", "!="):
        return Clause(steps, True, True)
    ordinarily = None
    if steps[0] == _COLLAPSED and len(steps) == 2:
        ordinarily = False
    elif steps[0] == _COLLAPSED and len(steps) == 3 and steps[1][0] == "number":
        ordinarily = (steps[1][1] == 0) == (symbol == "==")
    return Clause(steps, False, False, ordinarily)


def _opposite(clause: Clause, *, with_sides: bool = True) -> Clause:
    def sides(clauses: tuple[Clause, ...]) -> tuple[Clause, ...]:
        return tuple(_opposite(side, with_sides=False) for side in clauses if with_sides)

    return Clause(
        [*clause.steps, ("not", None)],
        clause.opposite_gives_margin,
        clause.gives_margin,
        None if clause.ordinarily is None else not clause.ordinarily,
        any_of=sides(clause.all_of),
        all_of=sides(clause.any_of),
    )


def _either(first: Clause, second: Clause) -> Clause:
    return Clause(
        [*first.steps, *second.steps, ("or", None)],
        # Where it is false both sides are, and so the margin of either one is there to use.
        first.gives_margin or second.gives_margin,
        all(side.opposite_gives_margin or side.ordinarily is False for side in (first, second))
        and (first.opposite_gives_margin or second.opposite_gives_margin),
        any_of=(*first.alternatives, *second.alternatives),
    )


def _both(first: Clause, second: Clause) -> Clause:
    return Clause(
        [*first.steps, *second.steps, ("and", None)],
        # A yes/no side that is false hides the other's margin, so it must be known to be true.
        all(side.gives_margin or side.ordinarily is True for side in (first, second))
        and (first.gives_margin or second.gives_margin),
        first.opposite_gives_margin or second.opposite_gives_margin,
        all_of=(*(first.all_of or (first,)), *(second.all_of or (second,))),
    )
