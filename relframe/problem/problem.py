"""What is asked: random inputs, a model, and what counts as failure."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Protocol, runtime_checkable

from relframe.contracts.adapter import Adapter
from relframe.contracts.caveat import Caveat
from relframe.contracts.errors import InputError, suggest
from relframe.contracts.period import YEAR
from relframe.contracts.probability import Family
from relframe.contracts.registry import given_cov
from relframe.contracts.sources import source_of
from relframe.contracts.task import Returns
from relframe.contracts.units import merged_units
from relframe.problem.cheap import cheap_arguments
from relframe.problem.expressions import Condition
from relframe.problem.failure import (
    any_of,
    checked_characteristic,
    checked_hint,
    checked_targets,
    named_modes,
    watched_conditions,
)
from relframe.problem.function import Function
from relframe.problem.inputs import Inputs
from relframe.problem.observations import Observations
from relframe.problem.paperwork import Paperwork, checked_project
from relframe.problem.period import check_the_yearly, with_period
from relframe.problem.quantiles import checked_quantiles
from relframe.problem.swept import Swept, checked_sweep

_ANSWERS: tuple[Returns, ...] = ("margin", "failed", "log_likelihood")
_DOUBTFUL_COV = 3.0  # From here up it is more often a percentage than a fraction.


class Problem:
    """A reliability problem.

    Args:
        inputs: For each name a distribution (`dist`, or a frozen SciPy one) or a constant.
        model: A `Function`, or an `adapter`.
        family: A way to make failure likelier, for models that only say stable or failed.
        failure: When the structure has failed, in terms of outputs and inputs, such as
            ``"sag > span / 250"``. Not needed if the model returns a margin or a verdict.
            A mapping from name to condition gives failure modes; failure is any of them.
        hint: An expression that rises toward failure, such as ``"steps"``. It steers the runs,
            and never decides whether one has failed.
        correlations: Such as ``{"kind": "rank", "pairs": [("c", "phi", -0.5)]}``. The kind is
            ``linear``, ``rank`` or ``normal_space``. In place of ``pairs`` it takes a
            ``matrix``, with the names of its rows as ``inputs``.
        observations: Measurements, such as ``{"output": "sag", "value": 0.012, "std": 0.002}``
            (or ``cov``), and conditions known to be true, such as ``{"holds": "capacity > 150"}``.
            The failure probability is then the one given these.
        target_pf: The largest acceptable failure probability, to judge the result by. A mapping
            from failure mode to probability gives each mode a verdict of its own.
        target_beta: The smallest acceptable reliability index, in place of `target_pf`.
        years: The reference period, for which Pf is given. An input with ``per="year"`` is drawn
            anew each year. The model, the conditions and parameters may read ``year``, from 1.
        survived: The years without failure that came before the period.
        watch: Conditions by name, whose probabilities are reported but are not failure.
        characteristic: The quantile that partial factors refer to: 0.05 (the default) for 5 % of
            a resistance and 95 % of a load, or a mapping from input to its own quantile.
        quantiles: Probabilities by output, such as ``{"sag": [0.5, 0.95]}``. The result then has
            these quantiles and each output's Sobol indices, and `failure` may be left out.
        units: Those of constants and outputs, such as ``{"sag": "m"}``, to show beside their names.
        project: Lines for the top of the report, such as ``{"job": "4711", "author": "A. Berg"}``.
        cheap_model: A quicker model of the same outputs, which steers the runs and decides nothing.
            ``{"constants": {"mesh_size": 2.0}}`` is the same model with other constants. That
            mapping may also have a ``model``, and a failure condition of its own as ``when``.
    """

    def __init__(
        self,
        inputs: Mapping[str, Any],
        model: Adapter,
        *,
        family: Family | None = None,
        failure: str | Mapping[str, str] | None = None,
        hint: str | None = None,
        correlations: Mapping[str, Any] | None = None,
        observations: Sequence[Mapping[str, Any]] | None = (),
        target_pf: float | Mapping[str, float] | None = None,
        target_beta: float | Mapping[str, float] | None = None,
        years: int | None = None,
        survived: int = 0,
        watch: Mapping[str, str] | None = None,
        characteristic: float | Mapping[str, float] | None = None,
        quantiles: Mapping[str, float | Sequence[float]] | None = None,
        units: Mapping[str, str] | None = None,
        project: Mapping[str, Any] | None = None,
        cheap_model: Adapter | Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(model, Adapter):
            raise InputError("model must be rf.Function(your_function) or rf.adapter(...).")
        if family is not None and not isinstance(family, Family):
            raise InputError("family must be made by rf.family(...).")
        formulas = [failure, hint, watch]
        self.period, inputs, model = with_period(
            years, survived, inputs, correlations, model, formulas
        )
        self.inputs = Inputs(inputs, correlations)
        check_the_yearly(self.period, self.inputs)
        self._given = dict(inputs), correlations
        self.swept: Swept | None = None
        """The constant that stands among the random inputs, in the problem of a sweep."""
        self._cov_warnings = tuple(
            Caveat(
                "doubtful_cov",
                f"{name}: cov = {cov:g} means {100 * cov:g} %. For {cov:g} %, write {cov / 100:g}.",
            )
            for name, given in inputs.items()
            if (cov := given_cov(given)) >= _DOUBTFUL_COV
        )
        self.file_warnings: tuple[Caveat, ...] = ()
        """About the tables that a study's inputs were read from."""
        self.units = checked_units(inputs, model, units)
        self.model = model
        self._checks: list[frozenset[str] | None] | None = None
        self.family = family
        self.failure = dict(failure) if isinstance(failure, Mapping) else failure
        sources = {name: text for name, given in inputs.items() if (text := source_of(given))}
        self.paperwork = Paperwork(checked_project(project), sources)
        self.title: str | None = None
        self.study_file: str | None = None
        """Its name, if the problem comes from one; the title is that file's."""
        self.bound_family = None if family is None else family.bind(self.inputs)
        variables = [*self.inputs.names, *(model.outputs or ())]
        self.modes = named_modes(failure, variables)
        text = any_of(self.modes) if isinstance(failure, Mapping) else failure
        self.condition = None if text is None else Condition(text, variables)
        """Of any failure."""
        self.parts: list[Condition] = []
        """One for each column of `WeightedRuns.modes`; none if the model gives the answer."""
        self.mode_columns: tuple[tuple[int, ...], ...] = ()
        """The parts of each named mode."""
        for name, mode in self.modes.items():
            self._check_condition(mode, f"The failure mode '{name}'")
            first = len(self.parts)
            self.parts += mode.parts()
            self.mode_columns += (tuple(range(first, len(self.parts))),)
        if self.condition is not None:
            self._check_condition(self.condition, "The failure condition")
            self._check_that_the_model_matters(self.condition)
            self.parts = self.parts or self.condition.parts()
        self.hint = checked_hint(hint, self.inputs.names, known_outputs(model))
        self.quantiles = checked_quantiles(quantiles, self.inputs.names, known_outputs(model))
        answer = self._kind_of_answer()
        self.has_failure = answer is not None
        """False if only quantiles are asked. Every run then has the margin 1."""
        self.returns: Returns = answer or "margin"
        self.observations = Observations(observations, self.inputs.names, known_outputs(model))
        self.target_pf, self.mode_targets = checked_targets(target_pf, target_beta, self.modes)
        self.watch = watched_conditions(watch, self.inputs.names, known_outputs(model))
        self.characteristic = checked_characteristic(characteristic, self.inputs.random)
        if self.returns == "log_likelihood" and (self.observations or self.target_pf or self.hint):
            raise InputError(
                "This model gives a log-likelihood, so it has no failure probability for "
                "observations, a hint or target_pf to apply to. Remove them, or say what counts as "
                "failure."
            )
        if self.quantiles and (self.observations or self.returns == "log_likelihood"):
            raise InputError(
                "Quantiles cannot be updated with observations or a log-likelihood. Remove one of "
                "the two, or ask for the quantiles in a study of their own."
            )
        if not self.has_failure and (self.target_pf or self.hint or self.characteristic):
            raise InputError(
                "A target, a hint and characteristic values all need a failure condition. Say what "
                "counts as failure, or remove them."
            )
        if (years is not None or self.watch) and answer in (None, "log_likelihood"):
            raise InputError(
                "'years' and 'watch' need a failure condition. Say what counts as failure, or "
                "remove them."
            )
        if self.has_several_years and self.observations:
            raise InputError(
                "Observations cannot be combined with several years, since they belong to none of "
                "them. For years without failure use 'survived'. Otherwise update the inputs' "
                "distributions in a study of their own."
            )
        if self.has_several_years and self.quantiles:
            raise InputError(
                "Quantiles cannot be given over several years. Ask for them in a study without "
                "'years'."
            )
        self.cheap: Problem | None = None
        """The same question, put to the cheap model."""
        if cheap_model is not None:
            self.use_cheap_model(cheap_model)

    def use_cheap_model(self, given: Adapter | Mapping[str, Any]) -> None:
        inputs, correlations = self._given
        self.cheap = Problem(**cheap_arguments(given, self, inputs), correlations=correlations)

    @property
    def has_several_years(self) -> bool:
        """Whether a run is only one year of the period."""
        return self.period is not None and self.period.has_several_years

    def _check_condition(self, condition: Condition, subject: str) -> None:
        outputs = self.model.outputs
        if outputs is None:
            return
        for name in sorted(condition.names):
            if name in outputs and name in self.inputs.names:
                raise InputError(
                    f"{subject} names '{name}', which is both an input and an output. Rename one."
                )
            if name not in outputs and name not in self.inputs.names:
                raise InputError(
                    f"{subject} names '{name}', which is neither an output nor an input. "
                    f"{suggest(name, [*outputs, *self.inputs.names])}"
                )

    def _check_that_the_model_matters(self, condition: Condition) -> None:
        outputs = self.model.outputs
        if outputs is not None and condition.names.isdisjoint(outputs):
            raise InputError(
                f"The failure condition '{condition.text}' uses none of the model's outputs "
                f"({', '.join(outputs)})."
            )

    def _kind_of_answer(self) -> Returns | None:
        if self.condition is not None:
            return "margin" if self.condition.gives_margin else "failed"
        outputs = self.model.outputs or ()
        # `failed` beside other outputs only covers collapse: what else counts must be said.
        others = set(outputs) - {"failed", "borderline", "history", "steps", "ratio"}
        for answer in _ANSWERS:
            if answer in outputs and (answer != "failed" or not others):
                return answer
        if self.quantiles:
            return None
        raise InputError(
            'Say what counts as failure, such as when = "sag > 0.02" or when = "failed" under '
            "[failure] in a study, or failure=... in Python."
        )

    def by_scale(self) -> "Problem":
        """The same problem, with each field's large scales in its first coordinates."""
        inputs = self.inputs.by_scale()
        if inputs is self.inputs:
            return self
        problem = self._with(inputs)
        problem.cheap = self.cheap and self.cheap.by_scale()
        return problem

    def swept_over(self, over: object) -> "Problem":
        """The same problem, in which a constant takes each of the values of a sweep."""
        if self.returns == "log_likelihood":
            raise InputError("This model returns a log-likelihood, so it has no Pf to sweep.")
        if self.quantiles:
            raise InputError(
                "A sweep gives Pf alone, and no quantiles. Remove the quantiles, or ask for them "
                "in a study for each value."
            )
        if self.cheap:
            raise InputError(
                "A sweep cannot use a cheap model. Remove one of the two. You may sweep the cheap "
                "model alone, and then check the chosen value with both."
            )
        swept, (given, correlations) = checked_sweep(over, self.inputs), self._given
        problem = self._with(Inputs(given | {swept.name: swept}, correlations))
        problem.swept, problem._checks = swept, None
        return problem

    def _with(self, inputs: Inputs) -> "Problem":
        problem = copy.copy(self)
        problem.inputs = inputs
        problem.bound_family = None if self.family is None else self.family.bind(inputs)
        return problem

    @contextmanager
    def checked_once(self) -> Iterator[None]:
        """In this block the adapter is asked only once: filling large templates takes long."""
        before, self._checks = self._checks, [] if self._checks is None else self._checks
        try:
            yield
        finally:
            self._checks = before

    def inputs_read(self) -> frozenset[str] | None:
        """What `Adapter.check` says."""
        checks = [] if self._checks is None else self._checks
        if not checks:
            checks.append(self.model.check(self.inputs.typical()))
            if self.swept is not None:
                self._check_the_ends(self.swept)
        return checks[0]

    def _check_the_ends(self, swept: Swept) -> None:
        for end in swept.support:
            try:
                self.model.check(self.inputs.typical() | {swept.name: end})
            except InputError as error:
                raise InputError(f"With {swept.name} = {end:g}: {error}") from None

    def check_model(self) -> tuple[str, ...]:
        """Have the adapter check what it can without a run. Returns warnings."""
        used = self.inputs_read()
        of_inputs = self.file_warnings + self._cov_warnings
        of_inputs += tuple(
            Caveat(caveat.code, f"{name}: {caveat}")
            for name, distribution in self.inputs.distributions.items()
            for caveat in distribution.caveats()
        )
        if used is None:
            return of_inputs
        if self.condition is not None:
            used |= self.condition.names
        needed = self.inputs.with_ancestors(used | self.observations.names)
        swept = {self.swept.name} if self.swept else set()
        is_function = isinstance(self.model, Function)
        for name in swept - needed:
            raise InputError(
                f"'{name}' is swept, but is used by neither the model nor the failure condition, "
                f"so Pf would be the same for every value. "
                + (
                    "Add it to 'reads'."
                    if is_function
                    else f"Write {{{{ {name} }}}} in a template."
                )
            )
        counted = swept | {YEAR} if self.has_several_years else swept
        if (needed - counted).isdisjoint(self.inputs.random):
            raise InputError(
                "No random input reaches the model or the failure condition, so every run would "
                f"be the same. {_how_to_pass_inputs(self.model)}"
            )
        with suppress(InputError):  # Its own check says so, in its own place.
            needed |= (self.cheap and self.cheap.inputs_read()) or frozenset()
        for formula in filter(None, [self.hint, *self.watch.values()]):
            needed |= self.inputs.with_ancestors(formula.names)
        return of_inputs + tuple(
            Caveat(
                "unused_input",
                f"The input '{name}' is used by neither the model nor the failure condition. "
                f"Check {'reads' if is_function else 'the templates'}, or remove it.",
            )
            for name in self.inputs.names
            if name not in needed
        )


@runtime_checkable
class _CopiesFiles(Protocol):
    """A part of an adapter, such as a `Program`."""

    def unfilled(self) -> list[str]: ...


def _how_to_pass_inputs(model: Adapter) -> str:
    if isinstance(model, Function):
        return "List a random input under 'reads'."
    for part in vars(model).values():
        if isinstance(part, _CopiesFiles) and (unfilled := part.unfilled()):
            return (
                f"'{unfilled[0]}' holds {{{{ but is copied as it is. If it is a template, list it "
                "under 'templates', not 'files'."
            )
    return "List the solver's input file under 'templates', and write {{ name }} in it."


def checked_units(inputs: Mapping[str, Any], model: Adapter, further: object) -> dict[str, str]:
    """Those that the distributions and the model's outputs state, and further ones by name."""
    stated = {name: getattr(given, "shown_unit", None) for name, given in inputs.items()}
    outputs = known_outputs(model)
    names = None if outputs is None else [*inputs, *outputs]
    return merged_units({**getattr(model, "output_units", {}), **stated}, further, names)


def known_outputs(model: Adapter) -> tuple[str, ...] | None:
    """A function may return further outputs beside its answer, and names none of them."""
    return None if isinstance(model, Function) else model.outputs
