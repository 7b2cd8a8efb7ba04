"""A Python function as a model."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, Self

import numpy as np

from relframe.contracts.adapter import Adapter, Job, Outcome, disposable
from relframe.contracts.errors import InputError, suggest
from relframe.contracts.period import YEAR
from relframe.problem.fingerprint import fingerprint_of, mentions

GRADIENT_PREFIX = "gradient."
_RETURNS = ("margin", "failed", "log_likelihood", "outputs")


class Function(Adapter):
    """A model that is a function of one mapping from input name to value.

    Stored runs depend on its code, and on the values, functions, classes and modules of your own
    that it reaches. They do not depend on installed libraries, or on files that it opens: after
    changing one of those, choose a new ``out``.

    Args:
        function: The model.
        returns: ``"margin"`` (failure is ``<= 0``), ``"failed"`` (true is failure),
            ``"log_likelihood"``, or ``"outputs"`` for a mapping of named values.
        vectorized: Each random input has samples on its first axis, and so has the answer.
        gradient: Takes the same mapping and returns one from input name to the derivative of
            the margin, in physical units. Inputs that it leaves out have no effect.
        cache: Whether runs go through the store and the workers. By default, unless vectorised.
        reads: The names of the inputs that the function gets. By default, all. Any other input,
            such as a model factor in the failure condition, can be added or changed at no run.
    """

    external = False
    reads: frozenset[str] | None = None
    _constants: frozenset[str] = frozenset()
    _swept: str | None = None

    def __init__(
        self,
        function: Callable[[Mapping[str, Any]], Any],
        *,
        returns: Literal["margin", "failed", "log_likelihood", "outputs"] = "margin",
        vectorized: bool = False,
        gradient: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None,
        cache: bool | None = None,
        reads: Iterable[str] | None = None,
    ) -> None:
        if not callable(function) or not (gradient is None or callable(gradient)):
            raise InputError("The model, and its gradient if given, must be functions.")
        if returns not in _RETURNS:
            raise InputError(f"Unknown returns='{returns}'. {suggest(returns, _RETURNS)}")
        self.function = function
        self.returns = returns
        self.vectorized = vectorized
        self.gradient = gradient
        self.cache = not vectorized if cache is None else cache
        self.reads = _checked_reads(reads)
        self.outputs = None if returns == "outputs" else (returns,)
        self.solver = f"Python function {getattr(function, '__name__', type(function).__name__)}"
        self.gives_gradient = False

    def check(self, inputs: Mapping[str, Any]) -> frozenset[str] | None:
        for name in sorted((self.reads or frozenset()).difference(inputs)):
            raise InputError(f"'reads' names '{name}', which is no input. {suggest(name, inputs)}")
        return self.reads

    def asks_for(self, name: str) -> bool:
        """By `reads`, or else by whether its code names this input."""
        return self._mentions(name) if self.reads is None else name in self.reads

    def _mentions(self, name: str) -> bool:
        return mentions(self.function, name)

    def reading(self, names: Iterable[str]) -> Self:
        """A copy that gets only these inputs."""
        narrowed = copy.copy(self)
        narrowed.reads = frozenset(names)
        return narrowed

    def fingerprint(self) -> str:
        # Without `reads`: a run's key holds all that the function was given, so runs from before
        # `reads` was added still serve if they had just those inputs.
        return fingerprint_of([self.function, self.gradient, self.returns, self.vectorized])

    def run(self, inputs: Mapping[str, Any], job: Job) -> Mapping[str, Any]:
        if not self.vectorized:
            return self.named_outputs(inputs, ())
        batch = {
            name: value if name in self._constants else np.asarray(value)[None]
            for name, value in inputs.items()
        }
        return {name: value[0] for name, value in self.named_outputs(batch, (1,)).items()}

    def prepared(
        self, constants: frozenset[str], gives_gradient: bool, swept: str | None = None
    ) -> Self:
        """A copy for one run of one problem."""
        prepared = copy.copy(self)
        prepared._constants, prepared._swept = constants, swept
        prepared.gives_gradient = gives_gradient
        return prepared

    def can_reuse(self, outcome: Outcome) -> bool:
        """A method that needs no gradient stores its runs without one."""
        has_gradient = any(name.startswith(GRADIENT_PREFIX) for name in outcome.outputs)
        return has_gradient or not self.gives_gradient

    def named_outputs(self, inputs: Mapping[str, Any], shape: tuple[int, ...]) -> dict[str, Any]:
        if self.reads is None:
            return self._outputs(inputs, shape)
        try:
            return self._outputs({n: x for n, x in inputs.items() if n in self.reads}, shape)
        except KeyError as error:
            # As a crash it could be counted as a failure, and would be stored.
            for name in {*inputs, YEAR} - self.reads:
                if error.args == (name,):
                    raise InputError(
                        f"{self.solver} asks for the input '{name}'. Add it to 'reads'."
                    ) from error
            raise

    def _outputs(self, inputs: Mapping[str, Any], shape: tuple[int, ...]) -> dict[str, Any]:
        if self._swept is not None and np.ndim(inputs.get(self._swept, 0.0)):
            return self._value_by_value(inputs, self._swept)
        answer = self.function(disposable(inputs) if self.gives_gradient else inputs)
        if isinstance(answer, Mapping):
            outputs = {name: np.asarray(value) for name, value in answer.items()}
        elif self.returns == "outputs":
            raise InputError(f"{self.solver} must return a mapping from output name to value.")
        else:
            outputs = {self.returns: np.asarray(answer)}
        for name, value in outputs.items():
            outputs[name] = self._checked(name, value, shape)
        if self.gives_gradient and self.gradient is not None:
            for name, slope in self.gradient(inputs).items():
                if name not in inputs:
                    raise InputError(
                        f"The gradient names '{name}', which is no input. {suggest(name, inputs)}"
                    )
                if name not in self._constants:
                    outputs[GRADIENT_PREFIX + name] = np.broadcast_to(slope, np.shape(inputs[name]))
        return outputs

    def _value_by_value(self, inputs: Mapping[str, Any], swept: str) -> dict[str, Any]:
        """The function was written for a constant, so it gets one number at a time."""
        values, groups = np.unique(inputs[swept], return_inverse=True)
        parts = []
        for group, value in enumerate(values.tolist()):
            rows = np.flatnonzero(groups == group)
            own = {n: x if n in self._constants else x[rows] for n, x in inputs.items()}
            parts.append(self._outputs(own | {swept: value}, rows.shape))
        back = np.argsort(np.argsort(groups, kind="stable"))
        names = [name for name in parts[0] if all(name in part for part in parts)]
        return {name: np.concatenate([part[name] for part in parts])[back] for name in names}

    def _checked(self, name: str, value: Any, shape: tuple[int, ...]) -> Any:
        if value.dtype.kind not in "biuf":
            raise InputError(f"{self.solver} returned {value.tolist()!r:.60}, not a number.")
        is_answer = name in _RETURNS
        if is_answer and value.shape == (*shape, 1):
            value = value[..., 0]
        if (value.shape if is_answer else value.shape[: len(shape)]) != shape:
            raise InputError(
                f"{self.solver} returned '{name}' with shape {value.shape}, not {shape}. "
                "A vectorised function gives one value for each sample, on the first axis; "
                "any other gives a single value."
            )
        if name == "margin" and value.dtype.kind == "b":
            raise InputError(
                f"{self.solver} returned true or false where a margin was expected. "
                'If true means failure, say returns = "failed".'
            )
        return value


def _checked_reads(reads: object) -> frozenset[str] | None:
    if reads is None:
        return None
    names = list(reads) if isinstance(reads, Iterable) and not isinstance(reads, str) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(
            f'\'reads\' must be a list of the names of inputs, such as ["c", "phi"], not '
            f"{reads!r:.60}."
        )
    return frozenset(names)
