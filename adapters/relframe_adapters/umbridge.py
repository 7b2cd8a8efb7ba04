"""A model behind a UM-Bridge server."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from relframe import InputError, RelframeError
from relframe.plugin import Adapter, Crash, Job, suggest
from relframe_adapters.umbridge_client import RESUME, Overdue, Server

_SECONDS_FOR_A_QUESTION = (5.0, 60.0)  # The least and the most, for one that needs no solver run.
_TIMEOUTS_TO_RECOVER = 10

Names = Sequence[str] | Sequence[Sequence[str]]


class Umbridge(Adapter):
    """The ``umbridge`` adapter. Its keys are described in docs/guides/servers.md."""

    def __init__(
        self,
        *,
        url: str | Sequence[str],
        inputs: Names,
        outputs: Names,
        name: str = "forward",
        config: Mapping[str, Any] | None = None,
        version: str | int = "",
        timeout: float | None = None,
    ) -> None:
        self._servers = [
            Server(one.rstrip("/")) for one in ([url] if isinstance(url, str) else url)
        ]
        if not self._servers:
            raise InputError("'url' is empty. Give the address of at least one server.")
        if timeout is not None and not timeout > 0:
            raise InputError(f"The timeout is {timeout}. Give seconds above 0, or leave it out.")
        self._inputs, self._outputs = _vectors("inputs", inputs), _vectors("outputs", outputs)
        self.outputs = tuple(name for vector in self._outputs for name in vector)
        for twice in (name for name, count in Counter(self.outputs).items() if count > 1):
            raise InputError(f"'outputs' names '{twice}' twice. Give each value its own name.")
        self._name, self._version, self._timeout = name, str(version), timeout
        self._about = {"name": name, "config": dict(config or {})}
        try:
            json.dumps(self._about, allow_nan=False, sort_keys=True)
        except (TypeError, ValueError) as error:
            raise InputError(f"'config' cannot be sent as JSON ({error}).") from None
        self.solver = f"UM-Bridge model {name}"
        self.solver_version = f"{version}, as the study states" if self._version else None
        self._typical: str | None = None
        self._output_sizes: dict[Server, list[int]] = {}
        self._given_up: dict[Server, set[str]] = {}
        """The requests that a server may still be working on."""

    def fingerprint(self) -> str:
        # Most models are called "forward", so the address tells them apart. More may be added.
        parts = [self._servers[0].url, self._about, self._inputs, self._outputs, self._version]
        return hashlib.sha256(json.dumps(["umbridge", parts], sort_keys=True).encode()).hexdigest()

    def check(self, inputs: Mapping[str, Any]) -> frozenset[str]:
        """The server is not asked, so that a finished study replays without it."""
        names = frozenset(name for vector in self._inputs for name in vector)
        for name in sorted(names - inputs.keys()):
            raise InputError(f"'inputs' names '{name}', which is no input. {suggest(name, inputs)}")
        self._typical = self._request(inputs)
        return names

    def run(self, inputs: Mapping[str, Any], job: Job) -> Mapping[str, Any]:
        server, request = self._servers[job.slot % len(self._servers)], self._request(inputs)
        if server not in self._output_sizes:
            self._output_sizes[server] = self._verified(server, inputs, job)
        if self._given_up.get(server, set()) - {request}:
            self._await_recovery(server, job)
        (job.folder / "request.json").write_text(request, encoding="utf-8")
        try:
            answer = server.ask("Evaluate", request, self._timeout, job.cancelled)
        except Overdue:
            self._given_up.setdefault(server, set()).add(request)
            raise Crash(f"timeout: the server gave no answer in {self._timeout:g} s") from None
        self._given_up.pop(server, None)
        return self._named(answer, self._output_sizes[server])

    def _values(self, inputs: Mapping[str, Any]) -> list[list[float]]:
        return [
            [float(value) for name in vector for value in np.ravel(inputs[name])]
            for vector in self._inputs
        ]

    def _request(self, inputs: Mapping[str, Any]) -> str:
        return json.dumps(self._about | {"input": self._values(inputs)})

    def _await_recovery(self, server: Server, job: Job) -> None:
        """A run that queues behind a hung one would time out too, and pass for a crash."""
        seconds = _TIMEOUTS_TO_RECOVER * (self._timeout or math.inf)
        try:
            if self._typical is not None:
                server.ask("Evaluate", self._typical, seconds, job.cancelled)
        except Overdue:
            raise RelframeError(
                f"The server at {server.url} has not answered for {seconds:g} s since a run passed "
                f"its timeout. It may still be busy with that run: restart it. {RESUME}"
            ) from None
        except Crash:  # An error is an answer too.
            if job.cancelled.is_set():
                raise
        self._given_up.pop(server, None)

    def _verified(self, server: Server, inputs: Mapping[str, Any], job: Job) -> list[int]:
        """The sizes of the model's outputs, if the model is there and takes these inputs."""
        least, most = _SECONDS_FOR_A_QUESTION
        seconds = min(max(self._timeout or most, least), most)
        about, place = json.dumps(self._about), f"The server at {server.url}"
        try:
            info = server.ask("Info", None, seconds, job.cancelled)
            if info["protocolVersion"] != 1:
                raise InputError(f"{place} speaks another protocol than UM-Bridge 1.0.")
            if self._name not in info["models"]:
                advice = suggest(self._name, map(str, info["models"]))
                raise InputError(f"{place} has no model with the name '{self._name}'. {advice}")
            named = json.dumps({"name": self._name})
            if not server.ask("ModelInfo", named, seconds, job.cancelled)["support"]["Evaluate"]:
                raise InputError(f"{place} does not let '{self._name}' be evaluated.")
            taken = list(server.ask("InputSizes", about, seconds, job.cancelled)["inputSizes"])
            given = list(server.ask("OutputSizes", about, seconds, job.cancelled)["outputSizes"])
        except Overdue:
            raise RelframeError(f"{place} gave no answer in {seconds:g} s. {RESUME}") from None
        except (Crash, KeyError, TypeError) as error:
            if job.cancelled.is_set():
                raise
            raise InputError(
                f"{place} does not describe a UM-Bridge model: {error}. Check 'url' and 'config'."
            ) from None
        if (sent := [len(vector) for vector in self._values(inputs)]) != taken:
            raise InputError(
                f"{place} takes vectors of the sizes {taken}, but 'inputs' gives {sent}. "
                "List the inputs of each vector, in the model's order."
            )
        counts = [len(vector) for vector in self._outputs]
        fits = (count in (1, size) and size for count, size in zip(counts, given, strict=False))
        if len(counts) != len(given) or not all(fits):
            raise InputError(
                f"{place} gives vectors of the sizes {given}, but 'outputs' names {counts}. "
                "For each vector, give one name, or a name for each value."
            )
        return given

    def _named(self, answer: Mapping[str, Any], sizes: list[int]) -> dict[str, Any]:
        try:
            vectors = [np.array(vector, dtype=float) for vector in answer["output"]]
        except (KeyError, TypeError, ValueError):
            vectors = []
        if [vector.shape for vector in vectors] != [(size,) for size in sizes]:
            raise Crash(f"the answer holds no vectors of the sizes {sizes}", str(answer)[:4000])
        outputs: dict[str, Any] = {}
        for names, vector in zip(self._outputs, vectors, strict=True):
            values = vector.tolist()
            outputs.update(
                zip(names, values if len(names) == len(values) else [values], strict=True)
            )
        if "failed" in outputs:
            if outputs["failed"] not in (0, 1):
                raise Crash(f"the output 'failed' is {outputs['failed']!s:.60}, not 0 or 1")
            outputs["failed"] = bool(outputs["failed"])
        return outputs


def _vectors(key: str, names: Names) -> list[list[str]]:
    """A plain list of names is one vector."""
    flat = [name for name in names if isinstance(name, str)]
    vectors = [flat] if len(flat) == len(names) else [list(vector) for vector in names]
    if not all(vectors):
        raise InputError(
            f"'{key}' has an empty list. Give names, or a list of them for each vector."
        )
    return vectors
