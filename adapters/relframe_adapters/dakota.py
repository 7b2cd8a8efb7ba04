"""An analysis driver written for Dakota's fork interface. Dakota itself is not needed."""

import glob
import json
import os
import re
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from relframe import InputError
from relframe.external import Program, parse_number
from relframe.plugin import Adapter, Crash, Job, suggest

_APREPRO_TAGS = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}
_VALUE = re.compile(r"[-+.\d*].*|nan\b.*|inf|infinity", re.IGNORECASE)


class Dakota(Adapter):
    """The ``dakota`` adapter. Its keys are described in docs/reference/adapters.md."""

    def __init__(
        self,
        *,
        command: Sequence[str | Path] | str,
        variables: Sequence[str],
        responses: Sequence[str],
        base_dir: Path,
        files: Sequence[str | Path] = (),
        copy_files: Sequence[str | Path] | str = (),
        parameters_format: Literal["standard", "aprepro", "json"] = "standard",
        parameters_file: str = "params.in",
        results_file: str = "results.out",
        integers: Sequence[str] = (),
        analysis_components: Sequence[str] = (),
        verbatim: bool = False,
        fail_marker: Literal["crash", "failure"] = "crash",
        success_exit_codes: Sequence[int] = (0,),
        timeout: float | None = None,
        environment: Mapping[str, Any] | None = None,
    ) -> None:
        both = [parameters_file, results_file]
        for key, names in (("variables", variables), ("responses", responses), ("files", both)):
            if not names or len(set(names)) < len(names):
                raise InputError(f"The driver's {key} are {list(names)}. Name each of them once.")
        for name in (*both, *responses):
            if not re.fullmatch(r"[^\s/\\]+", name):
                raise InputError(f"'{name}' must be a plain name, with no folder or space in it.")
        for name in set(integers) - set(variables):
            raise InputError(f"integers: '{name}' is not a variable. {suggest(name, variables)}")
        if command and not isinstance(command, str):
            words = (str(word).replace("{PARAMETERS}", parameters_file) for word in command)
            command = [word.replace("{RESULTS}", results_file) for word in words]
            command += [] if verbatim else both
        environment = dict(environment or {})
        environment |= {"DAKOTA_PARAMETERS_FILE": both[0], "DAKOTA_RESULTS_FILE": both[1]}
        # As under Dakota, a driver finds its tools by their bare names.
        environment["PATH"] = f".{os.pathsep}{path}" if (path := environment.get("PATH")) else "."
        patterns = [path for path in files if _is_pattern(path, base_dir)]
        copied = [*patterns, *([copy_files] if isinstance(copy_files, str) else copy_files)]
        self._program = Program(
            command,
            base_dir=base_dir,
            files=[path for path in files if path not in patterns],
            top_files=[match for path in copied for match in _matches(path, base_dir)],
            timeout=timeout,
            environment=environment,
        )
        self._variables, self._responses = list(variables), list(responses)
        self._integers, self._components = sorted(integers), list(analysis_components)
        self._format, self._parameters_file, self._results_file = parameters_format, *both
        self._success_codes = sorted(success_exit_codes)
        self._may_collapse = fail_marker == "failure"
        self.outputs = tuple(dict.fromkeys([*responses, *["failed"] * self._may_collapse]))
        arguments = [str(word) for word in command[1:] if word not in both]
        self._driver = " ".join([Path(command[0]).name, *arguments])
        self.solver = f"{self._driver:.200} (a Dakota driver)"

    def fingerprint(self) -> str:
        given = (self._format, self._variables, self._integers, self._components)
        read = (self._responses, self._may_collapse, self._success_codes)
        return self._program.fingerprint("dakota", given, read)

    def fill_job_folder(self, inputs: Mapping[str, Any], folder: Path) -> None:
        self._program.fill(self.run, inputs, folder)

    def check(self, inputs: Mapping[str, Any]) -> frozenset[str]:
        for name in self._variables:
            if name not in inputs:
                raise InputError(f"variables: '{name}' is not an input. {suggest(name, inputs)}")
        self._labelled(inputs)
        return self._program.check(inputs).union(self._variables)

    def run(self, inputs: Mapping[str, Any], job: Job) -> Mapping[str, Any]:
        def write_parameters() -> None:
            # Drivers name their scratch folders after it, so runs side by side need their own.
            eval_id = zlib.crc32(bytes(job.folder)) % 2**31 + 1
            text = self._parameters(self._labelled(inputs), eval_id)
            (job.folder / self._parameters_file).write_text(text, encoding="utf-8")

        with self._program.start(inputs, job, write_parameters) as process:
            # A driver that says "fail" may well end with an error code too.
            code = process.wait()
            if not 0 <= code < 255 or not (job.folder / self._results_file).is_file():
                process.wait(self._success_codes)
            text = process.read_text(self._results_file).strip()
            results = _parsed(text)
            if results is None and self._may_collapse:
                return {"failed": True}
            if results is None:
                raise Crash(
                    "the driver wrote 'fail'. If that means that the structure failed, and never "
                    'that the solver did, set fail_marker = "failure" under [model]'
                )
            process.wait(self._success_codes)
            values = self._values(results, by_label=text.startswith("{"))
            return ({"failed": False} if self._may_collapse else {}) | values

    def _labelled(self, inputs: Mapping[str, Any]) -> dict[str, float | int]:
        """Dakota has no vectors, so the members of ``c`` are ``c_1``, ``c_2`` and so on."""
        labelled: dict[str, float | int] = {}
        for name in self._variables:
            for number, value in enumerate(np.ravel(inputs[name]).tolist(), 1):
                label = f"{name}_{number}" if np.ndim(inputs[name]) else name
                if label in labelled:
                    raise InputError(f"Two variables would be labelled '{label}'. Rename one.")
                if name in self._integers and value != round(value):
                    raise InputError(f"integers: '{label}' is {value}, not a whole number.")
                labelled[label] = round(value) if name in self._integers else float(value)
        return labelled

    def _parameters(self, variables: dict[str, float | int], eval_id: int) -> str:
        labels = enumerate(variables, 1)
        real = {number: name for number, name in labels if isinstance(variables[name], float)}
        if self._format == "json":
            components = [{"driver": self._driver, "component": text} for text in self._components]
            document = {
                "variables": [{"label": name, "value": value} for name, value in variables.items()],
                "responses": [{"label": name, "active_set": 1} for name in self._responses],
                "derivative_variables": list(real),
                "analysis_components": components,
                "eval_id": str(eval_id),
                "metadata": [],
            }
            return json.dumps(document, indent=2) + "\n"
        is_aprepro, driver = self._format == "aprepro", self._driver.split()[-1]
        rows: list[tuple[str, Any]] = []

        def block(tag: str, items: Sequence[tuple[str, Any]], head: int | None = None) -> None:
            rows.extend([(_APREPRO_TAGS[tag] if is_aprepro else tag, head or len(items)), *items])

        texts = [f'"{text}"' if is_aprepro else text for text in self._components]
        block("variables", list(variables.items()))
        block("functions", [(f"ASV_{i}:{name}", 1) for i, name in enumerate(self._responses, 1)])
        block("derivative_variables", [(f"DVV_{i}:{real[n]}", n) for i, n in enumerate(real, 1)])
        block("analysis_components", [(f"AC_{i}:{driver}", t) for i, t in enumerate(texts, 1)])
        block("eval_id", [], head=eval_id)
        block("metadata", [])
        line = " " * 20 + ("{{ {0:<15} = {1:>22} }}\n" if is_aprepro else " {1:>22} {0}\n")
        return "".join(line.format(tag, f"{v:.15e}" if type(v) is float else v) for tag, v in rows)

    def _values(self, results: list[tuple[str, str]], by_label: bool) -> dict[str, float]:
        texts = dict(results)
        # Labels are optional, and need not be the responses' names. Then the order decides.
        if len(texts) < len(results) or not texts.keys() >= set(self._responses):
            misplaced = any(
                label in self._responses and label != name
                for (label, _), name in zip(results, self._responses, strict=False)
            )
            if by_label or misplaced or len(results) != len(self._responses):
                found = ", ".join(label or text for label, text in results)
                raise Crash(
                    f"{self._results_file} has {len(results)} value(s) ({found:.200}), but the "
                    f"responses are {', '.join(self._responses)}"
                )
            texts = {name: text for name, (_, text) in zip(self._responses, results, strict=True)}
        return {name: parse_number(texts[name], f"'{name}'") for name in self._responses}


def _is_pattern(path: str | Path, base_dir: Path) -> bool:
    return bool(re.search(r"[*?\[]", str(path))) and not (base_dir / path).exists()


def _matches(path: str | Path, base_dir: Path) -> list[str | Path]:
    if not _is_pattern(path, base_dir):
        return [path]
    # Path.glob takes no full paths.
    pattern = str(path).replace("\\", "/")
    found = glob.glob(pattern, root_dir=base_dir, include_hidden=True)  # noqa: PTH207
    if not found:
        raise InputError(f"No file matches '{path}' in {base_dir}. Check the folder's name.")
    return [match for match in sorted(found) if Path(match).name != "__pycache__"]


def _parsed(text: str) -> list[tuple[str, str]] | None:
    """The labels and values of a results file, or None for the marker of failure."""
    if text[:4].lower() == "fail":
        return None
    if text.startswith("{"):
        try:
            document = json.loads(text)
            if str(document.get("fail")).lower() == "true":
                return None
            return [(label, str(value)) for label, value in document["functions"].items()]
        except (ValueError, KeyError, AttributeError) as error:
            raise Crash(f"the results are not JSON with 'functions' in it ({error})") from None
    results: list[tuple[str, str]] = []
    for word in text.partition("[")[0].split():  # Some drivers add gradients, asked or not.
        if _VALUE.fullmatch(word):
            results.append(("", word))
        elif results and not results[-1][0]:
            results[-1] = (word, results[-1][1])
        else:
            raise Crash(f"the results have {word!r:.60} where a number should be")
    return results
