"""Static analyses with CalculiX's ``ccx``, whose exit code says little. Tested with 2.20."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from relframe import InputError
from relframe.external import Process, Program, parse_number
from relframe.plugin import Adapter, Crash, Job, suggest

_DECK = "job.inp"
_LONG_NUMBER = re.compile(rb"(?<![^,=\s])[-+.\d][-+.\dEeDd]{20,}(?=[ \t]*(?:,|\r?\n|\Z))")
_PLAIN_DECIMAL = re.compile(rb"[-+]?\d{0,19}\.\d+")
_DIVERGED = r"\*ERROR: (?:increment size smaller|too many cutbacks|solution seems to diverge)"
_CONSOLE = {
    "error": re.compile(rf"(?!{_DIVERGED})\*ERROR.*"),
    # The job would go on without the card: *MOHR COULOMB gives an elastic answer and exit code 0.
    "ignored": re.compile(
        r"\*WARNING.*(?:cannot be inter.*\n.*\n.+|not recognized.*\n.+|does not exist.*)"
    ),
    "diverged": re.compile(_DIVERGED),
    "finished": re.compile(r"^ Job finished", re.MULTILINE),
}
# A row of the .sta file. The attempt of an increment that did not converge ends in U.
_INCREMENT = re.compile(r"^ *\d+ +\d+ +\d+ +\d+ +(\S+)", re.MULTILINE)
_BLOCK = re.compile(
    r"^ (?P<title>[a-z][^(\n]*?) *(?:\((?P<columns>.*)\))? *for set (?P<set>\S+) +and time +"
    r"(?P<time>\S+) *\n\s*\n(?P<rows>(?:.*\S.*\n?)*)",
    re.MULTILINE,
)


class Calculix(Adapter):
    """The ``calculix`` adapter. Its keys are described in docs/own-solver.md."""

    def __init__(
        self,
        *,
        deck: str | Path,
        base_dir: Path,
        executable: str | Path = "ccx",
        files: Sequence[str | Path] = (),
        templates: Sequence[str | Path] = (),
        outputs: Mapping[str, Mapping[str, str]] | None = None,
        nonconvergence: Literal["crash", "failure"] = "crash",
        timeout: float | None = None,
        environment: Mapping[str, Any] | None = None,
    ) -> None:
        self._program = Program(
            [executable, "-i", "job"],
            base_dir=base_dir,
            files=files,
            templates=[deck, *templates],
            timeout=timeout,
            environment=environment,
            number_format="%.12e",  # At most 20 characters, with any sign and exponent.
        )
        self._deck = self._program.name_of(deck)
        if self._deck not in self._program.files:
            raise InputError(f"The deck '{deck}' is a folder. Name the .inp file to run.")
        if _DECK in self._program.files.keys() - {self._deck}:
            raise InputError(f"The calculix adapter runs the deck as '{_DECK}'. Rename yours.")
        self._printed = {name: dict(keys) for name, keys in sorted((outputs or {}).items())}
        for name, keys in self._printed.items():
            if name == "failed" or keys.keys() - {"column"} != {"block", "set"}:
                raise InputError(
                    f"The output '{name}' must name a block of the .dat file, as in "
                    'sag = { block = "displacements", set = "TIP", column = "vy" }.'
                )
        self._may_collapse = nonconvergence == "failure"
        self.outputs = (*self._printed, *["failed"] * self._may_collapse)
        if not self.outputs:
            raise InputError('Define [model.outputs], or set nonconvergence = "failure".')
        self.solver = f"CalculiX ({Path(executable).name})"

    def fingerprint(self) -> str:
        printed = [(name, sorted(keys.items())) for name, keys in self._printed.items()]
        return self._program.fingerprint("calculix", self._deck, printed, self._may_collapse)

    def check(self, inputs: Mapping[str, Any]) -> frozenset[str]:
        for name, content in self._program.files.items():
            _check_fields(name, content)
        return self._program.check(inputs)

    def run(self, inputs: Mapping[str, Any], job: Job) -> Mapping[str, Any]:
        def prepare() -> None:
            for name, content in self._program.files.items():
                if b"{{" in content:  # A template may format its numbers itself.
                    _check_fields(name, (job.folder / name).read_bytes())
            (job.folder / self._deck).rename(job.folder / _DECK)  # ccx takes no spaces in it.

        with self._program.start(inputs, job, prepare) as process:
            seen = set()
            # To the end, since buffering can bring an input error after the non-convergence.
            for name, match in process.watch(_CONSOLE):
                if name in ("error", "ignored"):
                    what = "reported an error" if name == "error" else "ignored part of the deck"
                    raise Crash(f"CalculiX {what}: {' '.join(match[0].split())}")
                seen.add(name)
            if "diverged" in seen or _is_singular(process):
                return self._collapse(process)
            process.wait(success=[0])
            times = _INCREMENT.findall(process.read_text("job.sta"))
            if "finished" not in seen or not times:
                raise Crash("CalculiX ended without finishing a static step")
            blocks = list(_BLOCK.finditer(process.read_text("job.dat")))
            end = parse_number(times[-1], "the last time in job.sta")
            values = {name: _column(blocks, end, **keys) for name, keys in self._printed.items()}
            return values | ({"failed": False} if self._may_collapse else {})

    def _collapse(self, process: Process) -> dict[str, bool]:
        """No values are read: the .dat file holds those of earlier increments."""
        if not _INCREMENT.search(process.read_text("job.sta")):
            raise Crash(
                "CalculiX found no equilibrium even in the first increment. A support may be "
                "missing; if not, give *STATIC a first increment that the structure can carry"
            )
        if not self._may_collapse:
            raise Crash(
                "CalculiX found no equilibrium under the full load. If that means collapse, set "
                'nonconvergence = "failure" under [model]'
            )
        return {"failed": True}


def _is_singular(process: Process) -> bool:
    """A plastic mechanism can stop the equation solver, with nothing said on the console."""
    return process.wait() in (255, 2**32 - 1) and "singular" in process.read_text("spooles.out")


def _check_fields(name: str, content: bytes) -> None:
    """ccx reads 20 characters of a number, so 2.100000000000000e+05 becomes 2.1."""
    for field in _LONG_NUMBER.finditer(content):
        start = content.rfind(b"\n", 0, field.start()) + 1
        # Losing the last decimals of a number without an exponent does no harm.
        if not content.startswith(b"**", start) and not _PLAIN_DECIMAL.fullmatch(field[0]):
            line = content.count(b"\n", 0, start) + 1
            raise InputError(
                f"{name}, line {line}: CalculiX would cut {field[0].decode()} to 20 characters. "
                "Write it with fewer digits."
            )


def _column(
    blocks: list[re.Match[str]], end: float, block: str, set: str, column: str | None = None
) -> float | list[float]:
    """One column of a block at the end of the analysis: a number, or a list of several rows."""
    named = {f"{found['title']} for set {found['set']}": found for found in blocks}
    wanted = f"{block.lower()} for set {set.upper()}"
    if wanted not in named:
        raise Crash(f"job.dat has no '{wanted}'; the deck must print it. {suggest(wanted, named)}")
    found = named[wanted]
    if not math.isclose(parse_number(found["time"], "the time"), end, rel_tol=1e-5):
        raise Crash(f"'{wanted}' is stale: printed at time {found['time']}, but the end is {end:g}")
    columns = re.split(r", *", found["columns"] or block)
    columns = [name for name in columns if not name.startswith(("elem", "integ"))]
    if column not in columns and (column is not None or len(columns) > 1):
        raise Crash(f"'{wanted}' has no column '{column or ''}'. Choose from {', '.join(columns)}")
    index = columns.index(column) if column else 0
    # Node, element and point numbers are the only whole numbers in a row.
    rows = [[c for c in row.split() if not c.isdigit()] for row in found["rows"].splitlines()]
    if not rows or min(map(len, rows)) <= index:
        raise Crash(f"'{wanted}' is incomplete in job.dat")
    values = [parse_number(row[index], f"a value of '{wanted}'") for row in rows]
    return values if len(values) > 1 else values[0]
