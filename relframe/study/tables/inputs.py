"""Inputs from a table with a row for each: the definitions of ``[inputs]``, in columns."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from relframe.contracts.errors import InputError, suggest
from relframe.contracts.options import accepts, accepts_any
from relframe.contracts.period import YEAR
from relframe.contracts.registry import registry
from relframe.study.tables.cell import Cell
from relframe.study.tables.distribution_names import CONSTANT, distribution_named, squeezed
from relframe.study.tables.input_names import checked_name, name_and_unit, unit_of_row
from relframe.study.tables.own_words import OwnWords, how_to_map
from relframe.study.tables.table import UNIT, Table, key_of, read_table, unit_of

_LENGTHS = ("correlation_length", "scale_of_fluctuation")
_PLAIN = (
    *("size", "shift", "scale", "shape", "location", "mode", "rate", "alpha", "beta"),
    *("log_mean", "log_std", "points", "autocorrelation", "correlation_length"),
    *(f"{length}_{axis}" for length in _LENGTHS for axis in "xyz"),
)
_COLUMNS = {
    "name": ("input", "variable", "parameter", "input_name", "variable_name", "namn", "variabel"),
    "dist": ("distribution_type", "fördelning", "fordelning", "fördelningstyp"),
    "distribution": (),
    "mean": ("mean_value", "average", "medel", "medelvärde", "väntevärde"),
    "value": ("värde",),
    "cov": ("cv", "co_v", "c_o_v", "coefficient_of_variation", "variationskoefficient"),
    "std": (
        *("sd", "stdev", "stddev", "std_dev", "st_dev", "std_deviation", "standard_deviation"),
        *("deviation", "standard_dev", "standardavvikelse", "stdav"),
    ),
    "variance": ("varians",),
    "lower": ("lower_bound", "lower_limit", "undre", "undre_gräns", "nedre_gräns"),
    "upper": ("upper_bound", "upper_limit", "övre", "övre_gräns"),
    "minimum": ("min", "min_value", "minimum_value"),
    "maximum": ("max", "max_value", "maximum_value"),
    "unit": UNIT,
    "per": (),
    **dict.fromkeys(_PLAIN, ()),
}
_WORDS = ("distribution", "points", "measurements", "autocorrelation", "of", "per")
_LISTS = ("data", "values", "probabilities", "periods")
_SOURCES = ("source", "sources", "reference", "references", "ref", "källa", "referens")
_OF_TESTS, _CENTRES = ("data", "of"), {"mean", "value", "log_mean"}
_BOUNDS = {"minimum": "lower", "maximum": "upper"}
_INFINITY = {"lower": "-(inf|infinity|∞)", "upper": r"\+?(inf|infinity|∞)"}
_ZERO = re.compile(r"-?0([.,]0*)?( ?%)?")
_ERROR = re.compile(r"#[^\s#]+")  # Spreadsheets translate #N/A and #DIV/0!.
# A variance beside a deviation is a rounded copy of it, often to two digits.
_ROUNDED_VARIANCE = 0.05


def read_inputs(
    source: str, folder: Path, own: OwnWords | None = None
) -> dict[str, tuple[str, Any]]:
    """For each name, its place in the table and its definition as a study file would give it."""
    own = own or OwnWords()
    table = read_table(source, folder, _COLUMNS, required=["name"], own=own.columns)
    if "dist" not in table.headers and "distribution" in table.headers:
        table.headers["dist"] = table.headers.pop("distribution")
    _refuse_logarithms(table)
    kinds = [_kind(table.cells(row), own) for row in table.rows]
    for header in table.others:  # A plugin's distributions, and SciPy's, have further parameters.
        key = table.key(header)
        rows = [(kind, row) for kind, row in zip(kinds, table.rows, strict=True) if kind]
        if key in _OF_TESTS:  # Beside a mean, a column 'Data' is a note on where it comes from.
            rows = [(k, row) for k, row in rows if not table.cells(row).keys() & _CENTRES]
        filled = [(kind, row[header.column]) for kind, row in rows]
        if any(_takes(kind, key, cell) for kind, cell in filled if not cell.is_empty):
            table.claim(header, key)
    table.check_other_columns()

    names = [row[table.headers["name"].column].text for row in table.rows]
    names = [name_and_unit(text, own.names)[0] for text in names]
    definitions: dict[str, tuple[str, Any]] = {}
    first_cells: dict[str, Cell] = {}
    units = []
    for kind, row in zip(kinds, table.rows, strict=True):
        cells = {key: cell for key, cell in table.cells(row).items() if key != "unit"}
        if not cells:
            continue
        named = table.cell(row, "name")
        name, unit = checked_name(named, own.names)
        if (first := first_cells.setdefault(name, named)) is not named:
            apart = "" if first.text == named.text else " " + how_to_map("names", named.text)
            raise named.error(f"'{name}' is also defined in {first.address}. Keep one.{apart}")
        parameters = {
            key: _with_own_name(cell, own)
            for key, cell in cells.items()
            if key not in ("name", "dist")
        }
        parameters = {k: cell for k, cell in parameters.items() if not _is_filler(kind, k, cell)}
        definition: Any = (
            _constant(table, named, parameters)
            if kind is None
            else _random(table, kind, parameters, names)
        )
        if stated := unit_of_row(table, row, replace(named, text=unit)):
            units.append(stated)
            keys = definition if isinstance(definition, dict) else {"value": definition}
            definition = keys | {"unit": stated.text}
        if stated_source := _source(table, row, kind):
            keys = definition if isinstance(definition, dict) else {"value": definition}
            definition = keys | {"source": stated_source}
        definitions[name] = f"{table.name}, row {named.row} ('{name}')", definition
    table.warn_of_units(cell for cell in units if cell.row != table.headers["name"].row)
    return definitions


def _source(table: Table, row: Sequence[Cell], kind: str | None) -> str:
    """A remark, so its cell is neither checked nor counted as part of the definition."""
    if kind and accepts(registry().factory("distribution", kind), "source"):
        return ""
    cells = [row[header.column] for header in table.grid.header if table.key(header) in _SOURCES]
    return "; ".join(cell.text for cell in cells if not cell.is_empty)


def _refuse_logarithms(table: Table) -> None:
    for column, header in table.headers.items():
        if re.search(r"\b(log|ln)", unit_of(header), re.IGNORECASE) and "log" not in column:
            raise header.error(
                f"'{header.text}' seems to describe a logarithm. Name such columns 'log_mean' and "
                "'log_std'; 'mean' and 'std' describe the input itself."
            )


def _with_own_name(cell: Cell, own: OwnWords) -> Cell:
    """A parameter may be another input, called as the table calls it."""
    return replace(cell, text=own.names[cell.text]) if cell.text in own.names else cell


def _kind(cells: dict[str, Cell], own: OwnWords) -> str | None:
    """The registered name of the distribution, or None for a constant."""
    if (cell := cells.get("dist")) is None:
        return None
    mapped = {theirs.casefold(): ours for theirs, ours in own.distributions.items()}
    word = mapped.get(cell.word().casefold(), cell.text)
    if squeezed(word) in CONSTANT:
        return None
    try:
        kind, promised = distribution_named(word)
    except InputError as error:
        raise cell.error(f"{error} {how_to_map('distributions', cell.text)}") from None
    if promised and {_BOUNDS.get(key, key) for key in cells}.isdisjoint(promised):
        needed = " or ".join(f"'{key}'" for key in promised)
        raise cell.error(f"'{cell.text}' needs a number under {needed}. Fill it in.")
    return kind


def _takes(kind: str, key: str, cell: Cell) -> bool:
    factory = registry().factory("distribution", kind)
    # One that takes any keyword checks the name itself.
    return accepts(factory, key) or (accepts_any(factory) and cell.is_number)


def _is_filler(kind: str | None, key: str, cell: Cell) -> bool:
    """A 0 or an error such as #N/A, in a column that is there for other distributions."""
    if kind is None:
        is_unused = key not in ("mean", "value")
    else:
        factory = registry().factory("distribution", kind)
        is_unused = key in _PLAIN and not (accepts(factory, key) or accepts_any(factory))
        is_unused &= not key.startswith(_LENGTHS)
    is_zero = key in _PLAIN and _ZERO.fullmatch(cell.text)
    return is_unused and bool(is_zero or _ERROR.fullmatch(cell.text))


def _constant(table: Table, name: Cell, cells: dict[str, Cell]) -> float:
    values = [cell for key, cell in cells.items() if key in ("value", "mean")]
    for key, cell in cells.items():
        if cell not in values and (
            key not in ("cov", "std", "variance") or table.number(cell) != 0
        ):
            raise cell.error(
                f"'{name.text}' has no distribution, so it is a constant and takes no '{key}'. "
                "Name its distribution under 'dist', or empty this cell."
            )
    if len({table.number(cell) for cell in values}) != 1:
        raise name.error(
            f"'{name.text}' needs a distribution, or one number under 'mean' or 'value'. "
            "Start a row that is only a remark with #."
        )
    return table.number(values[0])


def _random(table: Table, kind: str, cells: dict[str, Cell], names: list[str]) -> dict[str, Any]:
    factory = registry().factory("distribution", kind)
    for end, bound in _BOUNDS.items():  # Without such ends of its own, it is cut off there.
        is_cut = accepts(factory, bound) and not accepts(factory, end)
        if is_cut and end in cells and bound not in cells:
            cells[bound] = cells.pop(end)
    if "value" in cells and "mean" not in table.headers:
        cells["mean"] = cells.pop("value")
    table.check_deviation(cells, "mean")
    if not accepts(factory, "variance") and (variance := cells.pop("variance", None)):
        cells["std"] = _deviation_of(table, variance, cells.get("std"))
    definition = {key: _parameter(table, key, cell, names) for key, cell in cells.items()}
    if {"mean", "std", "cov"} <= definition.keys():
        mean, std, cov = (
            table.number(cells["mean"]),
            table.number(cells["std"]),
            definition["cov"],
        )
        if not math.isclose(std, abs(mean) * table.cov(cells["cov"])):
            raise cells["std"].error(
                f"the deviation {std:g} is not the mean times the CoV in {cells['cov'].address} "
                f"({cov}). Empty one of the two cells."
            )
        del definition["std"]
    for length in _LENGTHS:
        lengths = {key[-1]: definition.pop(key) for key in cells if key[:-1] == f"{length}_"}
        if lengths and definition.setdefault(length, lengths) is not lengths:
            raise cells[length].error("give one length or one for each direction.")
    return {"dist": kind, **definition}


def _deviation_of(table: Table, variance: Cell, deviation: Cell | None) -> Cell:
    if (square := table.number(variance)) < 0:
        raise variance.error(f"a variance cannot be {square:g}. Check the column.")
    if deviation is None:
        return replace(variance, value=math.sqrt(square))
    if not math.isclose(table.number(deviation) ** 2, square, rel_tol=_ROUNDED_VARIANCE):
        raise variance.error(
            f"the variance {square:g} is not the square of the deviation in {deviation.address}. "
            "Empty one of the two cells."
        )
    return deviation


def _parameter(table: Table, key: str, cell: Cell, names: list[str]) -> Any:
    text = cell.word()
    if key in _WORDS:
        return text if key in ("points", "measurements") else key_of(text)
    if key in _LISTS:
        parts = [replace(cell, text=part.strip()) for part in text.strip("[];").split(";")]
        if len(parts) == 1 and re.search(r"\d,? +[-+]?\d", text):
            raise cell.error("put semicolons between the numbers, as in 12; 14.5; 17.")
        return [table.number(part) for part in parts]
    if key in _INFINITY and re.fullmatch(_INFINITY[key], text, re.IGNORECASE):
        return math.inf if key == "upper" else -math.inf
    words = set(re.findall(r"\b[^\W\d]\w*", text))
    if YEAR in words and words != {text} and re.search(r"[-+*/(]", text):
        return text  # A trend, which the distribution checks.
    if text.isidentifier():
        if text not in (*names, YEAR) and key in _COLUMNS:
            raise cell.error(f"'{text}' is neither a number nor an input. {suggest(text, names)}")
        return text
    return table.cov(cell) if key == "cov" else table.number(cell)
