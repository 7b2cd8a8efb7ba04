"""Static analyses with CalculiX's ``ccx``, whose exit code says little. Tested with 2.20."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from relframe import InputError
from relframe.external import Process, Program, Reading, parse_number
from relframe.plugin import Adapter, Crash, Job, Outcome, SplitFingerprint
from relframe_adapters.calculix_results import static_blocks, values_of, was_misread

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


class Calculix(Adapter):
    """The ``calculix`` adapter. Its keys are described in docs/reference/adapters.md."""

    def __init__(
        self,
        *,
        deck: str | Path,
        base_dir: Path,
        executable: str | Path = "ccx",
        files: Sequence[str | Path] = (),
        templates: Sequence[str | Path] = (),
        outputs: Mapping[str, Mapping[str, str | int]] | None = None,
        nonconvergence: Literal["crash", "failure"] = "crash",
        allow_warnings: Sequence[str] = (),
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
        self._printed = {
            name: {key: str(value) for key, value in keys.items()}
            for name, keys in sorted((outputs or {}).items())
        }
        for name, keys in self._printed.items():
            if name == "failed" or keys.keys() - {"column"} != {"block", "set"}:
                raise InputError(
                    f"The output '{name}' must name a block of the .dat file, as in "
                    'sag = { block = "displacements", set = "TIP", column = "vy" }.'
                )
        self._allowed = sorted(map(_squeezed, allow_warnings))
        if not all(self._allowed):
            raise InputError(
                "allow_warnings needs the keyword or parameter that each warning names, such as "
                '["DEFINITION=COORDINATES"].'
            )
        self._may_collapse = nonconvergence == "failure"
        self.outputs = (*self._printed, *["failed"] * self._may_collapse)
        if not self.outputs:
            raise InputError('Define [model.outputs], or set nonconvergence = "failure".')
        self.solver = f"CalculiX ({Path(executable).name})"

    def fingerprint(self) -> str:
        printed = [(name, sorted(keys.items())) for name, keys in self._printed.items()]
        settings: list[object] = [self._deck, printed, self._may_collapse]
        if self._allowed:
            settings.append(self._allowed)
        if was_misread(self._deck, self._program.files, self._printed.values()):
            settings.append("static results only, with every state variable")
        return self._program.fingerprint("calculix", *settings)

    def split_fingerprint(self) -> SplitFingerprint:
        settings = (self._deck, self._may_collapse, self._allowed)
        return self._reading().split(self._program.fingerprint("calculix", *settings))

    def _reading(self) -> Reading:
        return Reading({name: repr(sorted(keys.items())) for name, keys in self._printed.items()})

    def reread_outcome(self, outcome: Outcome, reading: Mapping[str, Any]) -> Outcome | None:
        def read(name: str, folder: Path) -> Any:
            status, results = (
                (folder / file).read_text(encoding="latin-1") for file in ("job.sta", "job.dat")
            )
            return self._values(status, results, [name])[name]

        if outcome.crash is not None:
            return None
        if outcome.outputs.get("failed"):
            return outcome
        return self._reading().reread(outcome, reading, read)

    def fill_job_folder(self, inputs: Mapping[str, Any], folder: Path) -> None:
        self._program.fill(self.run, inputs, folder)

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
                if name == "error":
                    raise Crash(f"CalculiX reported an error: {' '.join(match[0].split())}")
                if name == "ignored":
                    self._refuse_unless_allowed(match[0])
                seen.add(name)
            if "diverged" in seen or _is_singular(process):
                return self._collapse(process)
            process.wait(success=[0])
            status = process.read_text("job.sta")
            if "finished" not in seen or not _INCREMENT.search(status):
                raise Crash("CalculiX ended without finishing a static step")
            values = self._values(status, process.read_text("job.dat"), self._printed)
            return values | ({"failed": False} if self._may_collapse else {})

    def _values(self, status: str, results: str, names: Iterable[str]) -> dict[str, Any]:
        last = "".join(_INCREMENT.findall(status)[-1:])
        blocks, end = static_blocks(results), parse_number(last, "the last time in job.sta")
        return {name: values_of(blocks, end, **self._printed[name]) for name in names}

    def _refuse_unless_allowed(self, warning: str) -> None:
        *opening, subject = map(str.strip, warning.strip().splitlines())
        reason = f"CalculiX ignored part of the deck: {' '.join(warning.split())}"
        if not opening:  # A set that does not exist is never as it was meant.
            raise Crash(reason)
        # The last line quotes the card or the parameter. Its name alone will do.
        if {_squeezed(subject), _squeezed(re.split("[,=]", subject)[0])}.isdisjoint(self._allowed):
            raise Crash(
                f"{reason}. If the model is right without it, add '{subject}' to allow_warnings "
                "under [model]"
            )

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


def _squeezed(card: str) -> str:
    """As ccx reads it."""
    return "".join(card.split()).upper().lstrip("*")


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
