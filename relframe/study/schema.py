"""The keys of a study file. What belongs to a plugin is passed on for the plugin to check."""

from collections.abc import Callable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, ValidationError

from relframe.contracts.errors import InputError, suggest
from relframe.contracts.options import accepts


def _whole(value: Any) -> Any:
    """TOML reads ``1e6`` as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _inputs(value: Any) -> Any:
    if not isinstance(value, dict | str):
        raise ValueError('write a table [inputs], or a file\'s name, as in inputs = "inputs.csv"')
    return value


def _observations(value: Any) -> Any:
    if not isinstance(value, list | str):
        raise ValueError(
            "start each with [[observations]], in double brackets, or name a file, as in "
            'observations = "readings.csv"'
        )
    return value


def _target(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | dict):
        raise ValueError("write a number, or one for each mode, as in { collapse = 3.8 }")
    return value


_Whole = Annotated[int, BeforeValidator(_whole)]
_Target = Annotated[Any, PlainValidator(_target)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class _PluginTable(_Table):
    model_config = ConfigDict(extra="allow")

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class ModelTable(_PluginTable):
    adapter: str


class CheapModelTable(_PluginTable):
    adapter: str | None = None
    constants: dict[str, Any] = {}
    when: str | None = None


class FamilyTable(_PluginTable):
    kind: str


class SamplerTable(_PluginTable):
    method: str | None = None
    budget: Annotated[_Whole, Field(ge=1)] | None = None
    seed: Annotated[_Whole, Field(ge=0)] | None = None

    def refuse_misspelt_keys(self, factory: Callable[..., Any]) -> None:
        """A misspelt ``budget`` would otherwise be reported as an unknown option of the method."""
        for key in self.options:
            near = _misspelt(key, tuple(SamplerTable.model_fields))
            if near and not accepts(factory, key):
                raise InputError(f"unknown key '{key}'. {near}")


class CorrelationsTable(_Table):
    kind: str | None = None
    pairs: list[Any] | None = None
    inputs: list[str] | None = None
    matrix: list[Any] | None = None
    table: str | None = None
    columns: dict[str, str] | None = None


class FailureTable(_Table):
    when: str | None = None
    modes: dict[str, Any] | None = None
    hint: str | None = None
    target_pf: _Target = None
    target_beta: _Target = None
    years: _Whole | None = None
    survived: _Whole = 0
    watch: dict[str, Any] | None = None
    characteristic: Any = None


class RunTable(_Table):
    """The defaults and the allowed values are those of `RunPolicy`."""

    workers: _Whole | None = None
    on_crash: str | None = None
    retries: _Whole | None = None
    retry_crashed: bool | None = None
    keep: bool | None = None
    executor: str | None = None
    scheduler: str | None = None
    audit: _Whole | None = None


class StudyFile(_Table):
    title: str | None = None
    project: dict[str, Any] = {}
    plugins: list[str] = []
    inputs: Annotated[dict[str, Any] | str, PlainValidator(_inputs)]
    units: dict[str, Any] = {}
    correlations: CorrelationsTable | None = None
    model: ModelTable
    cheap_model: CheapModelTable | None = None
    failure: FailureTable | None = None
    observations: Annotated[list[Any] | str, PlainValidator(_observations)] = []
    quantiles: dict[str, Any] = {}
    family: FamilyTable | None = None
    sweep: dict[str, Any] | None = None
    sampler: SamplerTable = SamplerTable()
    run: RunTable = RunTable()


_TABLES: dict[str, type[_Table]] = {
    "correlations": CorrelationsTable,
    "model": ModelTable,
    "failure": FailureTable,
    "family": FamilyTable,
    "sampler": SamplerTable,
    "run": RunTable,
    "cheap_model": CheapModelTable,
}
_LATER_KEYS = ("years", "survived", "watch")
_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "a table",
    "float_type": "a number",
    "int_type": "a whole number",
    "list_type": "a list in square brackets",
    "model_type": "a table",
    "string_type": "text in quotes",
}


def validated(content: dict[str, Any], path: Path) -> StudyFile:
    if isinstance(content.get("correlations"), str):  # Short for a table that states its kind.
        content = {**content, "correlations": {"table": content["correlations"]}}
    try:
        study = StudyFile.model_validate(content)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the news.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        lines = [_message(fault, content, path) for fault in faults[:10]]
        raise InputError("\n".join(lines)) from None
    for key in study.sampler.options:
        if key in RunTable.model_fields or key in ("title", "plugins", "sweep", "quantiles"):
            raise InputError(f"{path}, [sampler]: unknown key '{key}'. {_home_of(key)}")
    for key in sorted(study.project.keys() & {"plugins", "inputs", "observations", "correlations"}):
        raise InputError(f"{path}, [project]: '{key}' would only be shown here. {_home_of(key)}")
    _check_failure(study.failure or FailureTable(), path)
    for table, keys in content.items():
        for entry in keys if isinstance(keys, list) else [keys]:
            _refuse_strays(entry, table, path)
    return study


def _check_failure(failure: FailureTable, path: Path) -> None:
    if failure.modes is not None and failure.when is not None:
        raise InputError(
            f"{path}, [failure]: give 'when' or [failure.modes], not both. Failure is any of the "
            "modes, so make 'when' one of them."
        )
    for table, named in (("modes", failure.modes or {}), ("watch", failure.watch or {})):
        for key in FailureTable.model_fields.keys() & named.keys():
            if key in _LATER_KEYS and isinstance(named[key], str):
                continue  # Earlier releases let it name a mode.
            raise InputError(
                f"{path}, [failure.{table}]: '{key}' cannot name a "
                f"{'mode' if table == 'modes' else 'condition'}. It belongs under [failure], above "
                f"[failure.{table}]."
            )


def _refuse_strays(keys: Any, table: str, path: Path) -> None:
    """Under [inputs] these would pass for constants, and elsewhere for a plugin's options."""
    for key in ("target_pf", "observations"):
        if isinstance(keys, dict) and key in keys and (table, key) != ("failure", "target_pf"):
            if table == "inputs" and key == "observations" and not isinstance(keys[key], str):
                continue
            raise InputError(f"{path}, [{table}]: unknown key '{key}'. {_home_of(key)}")


def _message(fault: Mapping[str, Any], content: dict[str, Any], path: Path) -> str:
    first, *inner = fault["loc"]
    table = first if inner and first in _TABLES else None
    key = inner[0] if table else first
    place = f"{path}, [{table}]" if table else str(path)
    if fault["type"] == "extra_forbidden":
        if key == "beta":
            return f"{place}: unknown key 'beta'. Write target_beta under [failure]."
        known = (_TABLES[table] if table else StudyFile).model_fields
        return f"{place}: unknown key '{key}'. {_home_of(key) or suggest(key, known)}"
    if fault["type"] == "missing" and table:
        near = [found for found in content[table] if _misspelt(found, (key,))]
        return f"{place}: the key '{key}' is missing." + (f" Is '{near[0]}' it?" if near else "")
    if fault["type"] == "missing":
        return f"{place}: the table [{key}] is missing."
    found = f"{fault['input']!r:.60}"
    if fault["type"] not in _EXPECTED:
        return f"{place}: '{key}' is {found}. {fault['msg']}."
    example = f' Write [failure], and below it when = "{fault["input"]}".'
    hint = example if key == "failure" and isinstance(fault["input"], str) else ""
    return f"{place}: '{key}' must be {_EXPECTED[fault['type']]}, not {found}.{hint}"


def _misspelt(key: str, known: tuple[str, ...]) -> str | None:
    near = get_close_matches(key.casefold(), known, n=1, cutoff=0.8)
    return f"Did you mean '{near[0]}'?" if near else None


def _home_of(key: str) -> str | None:
    if key == "sweep":
        return "Write the table [sweep], and below it a constant and its range: width = [2, 6]."
    if key == "project":
        return 'Write the table [project], and below it its lines: author = "A. Berg".'
    if key == "quantiles":
        return "Write the table [quantiles], and below it an output: sag = [0.5, 0.95]."
    if key == "cheap_budget":
        return "It belongs under [sampler]."
    if key in StudyFile.model_fields:
        return "It belongs at the top of the file, before the first table."
    homes = [f"[{name}]" for name, table in _TABLES.items() if key in table.model_fields]
    homes = [home for home in homes if home != "[cheap_model]"] or homes
    return f"It belongs under {' or '.join(homes)}." if homes else None
