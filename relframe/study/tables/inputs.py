"""Inputs from a table with a row for each: the definitions of ``[inputs]``, in columns."""

import math
import re
from pathlib import Path
from typing import Any

from relframe.contracts.errors import suggest
from relframe.contracts.options import accepts
from relframe.contracts.registry import registry
from relframe.study.places import located
from relframe.study.tables.cell import Cell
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
        *("standardavvikelse", "stdav"),
    ),
    "lower": ("lower_bound", "lower_limit", "undre", "undre_gräns", "nedre_gräns"),
    "upper": ("upper_bound", "upper_limit", "övre", "övre_gräns"),
    "minimum": ("min",),
    "maximum": ("max",),
    "unit": UNIT,
    **dict.fromkeys(_PLAIN, ()),
}
_WORDS = ("distribution", "points", "measurements", "autocorrelation")
_CONSTANT = ("constant", "const", "deterministic", "fixed", "konstant", "deterministisk")
_KINDS = {"gaussian": "normal", "likformig": "uniform", "rektangel": "uniform"}
_KINDS |= {"triangel": "triangular", "triangulär": "triangular", "exponentiell": "exponential"}
_LARGEST_BARE_COV = 3


def read_inputs(source: str, folder: Path) -> dict[str, tuple[str, Any]]:
    """For each name, its place in the table and its definition as a study file would give it."""
    table = read_table(source, folder, _COLUMNS, required=["name"])
    if "dist" not in table.headers and "distribution" in table.headers:
        table.headers["dist"] = table.headers.pop("distribution")
    for header in table.headers.values():
        if re.search(r"\b(log|ln)", unit_of(header), re.IGNORECASE):
            raise header.error(
                f"'{header.text}' seems to describe a logarithm. Name such columns 'log_mean' and "
                "'log_std'; 'mean' and 'std' describe the input itself."
            )
    kinds = [_kind(table.cells(row).get("dist")) for row in table.rows]
    for header in table.others:  # A plugin's distributions, and SciPy's, have further parameters.
        key = key_of(header.text)
        filled = [(k, row[header.column]) for k, row in zip(kinds, table.rows, strict=True) if k]
        if any(_takes(kind, key, cell) for kind, cell in filled if not cell.is_empty):
            table.claim(header, key)
    table.check_other_columns()

    definitions: dict[str, tuple[str, Any]] = {}
    first_cells: dict[str, Cell] = {}
    units = []
    for kind, row in zip(kinds, table.rows, strict=True):
        cells = table.cells(row)
        units += [cells.pop("unit")] if "unit" in cells else []
        if not cells:
            continue
        named = table.cell(row, "name")
        if not (name := named.word()).isidentifier():
            raise named.error(
                f"{name!r:.60} cannot name an input. Use letters, digits and underscores, and do "
                "not start with a digit. Start a row that is only a remark with #."
            )
        if (first := first_cells.setdefault(name, named)) is not named:
            raise named.error(f"'{name}' is also defined in {first.address}. Keep one.")
        parameters = {key: cell for key, cell in cells.items() if key not in ("name", "dist")}
        definition = (
            _constant(table, named, parameters)
            if kind is None
            else _random(table, kind, parameters)
        )
        definitions[name] = f"{table.name}, row {named.row} ('{name}')", definition
    table.warn_of_units(units)
    return definitions


def _kind(cell: Cell | None) -> str | None:
    """The registered name of the distribution, or None for a constant."""
    if cell is None or cell.word().casefold() in _CONSTANT:
        return None
    word = re.sub(r"[-_ ]|(fördel(ning|ad)|distribution)$", "", cell.text.casefold())
    registered = {re.sub("[-_ ]", "", n.casefold()): n for n in registry().names("distribution")}
    kind = registered.get(word) or _KINDS.get(word, cell.text)
    with located(cell.place):
        registry().factory("distribution", kind)
    return kind


def _takes(kind: str, key: str, cell: Cell) -> bool:
    if kind == registry().name_for("distribution", "foreign"):
        return cell.is_number  # It takes any keyword, and checks the name itself.
    return accepts(registry().factory("distribution", kind), key)


def _constant(table: Table, name: Cell, cells: dict[str, Cell]) -> float:
    values = [cell for key, cell in cells.items() if key in ("value", "mean")]
    for key, cell in cells.items():
        if cell not in values and (key not in ("cov", "std") or table.number(cell) != 0):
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


def _random(table: Table, kind: str, cells: dict[str, Cell]) -> dict[str, Any]:
    if kind == "uniform":
        ends = {"minimum": "lower", "maximum": "upper"}
        cells = {k if ends.get(k) in cells else ends.get(k, k): cell for k, cell in cells.items()}
    if "value" in cells and "mean" not in table.headers:
        cells["mean"] = cells.pop("value")
    _check_deviation(table, cells)
    definition = {key: _parameter(table, key, cell) for key, cell in cells.items()}
    if {"mean", "std", "cov"} <= definition.keys():
        mean, std, cov = (
            table.number(cells["mean"]),
            table.number(cells["std"]),
            definition["cov"],
        )
        if not math.isclose(std, abs(mean) * table.number(cells["cov"], _in_percent(table))):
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


def _check_deviation(table: Table, cells: dict[str, Cell]) -> None:
    def is_percent(key: str) -> bool:
        return key in cells and (
            cells[key].is_percent or unit_of(table.headers.get(key, cells[key])) == "%"
        )

    if is_percent("std") and not is_percent("mean"):
        raise cells["std"].error(
            "a deviation in percent may be meant as a CoV. If so, put it under 'cov'; "
            "otherwise write it in the unit of the mean."
        )


def _in_percent(table: Table) -> bool:
    return unit_of(table.headers["cov"]).casefold() in ("%", "percent", "procent")


def _parameter(table: Table, key: str, cell: Cell) -> Any:
    text = cell.word()
    if key in _WORDS:
        return text if key in ("points", "measurements") else key_of(text)
    if (key, text.casefold()) in (("lower", "-inf"), ("upper", "inf")):
        return float(text)
    if text.isidentifier():
        names = [row[table.headers["name"].column].text for row in table.rows]
        if text not in names and key in _COLUMNS:
            raise cell.error(f"'{text}' is neither a number nor an input. {suggest(text, names)}")
        return text
    return _cov(table, cell) if key == "cov" else table.number(cell)


def _cov(table: Table, cell: Cell) -> float:
    bare = table.number(cell)
    if cell.is_percent:
        return bare
    if _in_percent(table):
        if not 0 < bare < 1:
            return table.number(cell, in_percent=True)
    elif bare <= _LARGEST_BARE_COV:
        return bare
    raise cell.error(
        f"a CoV of {cell.text} under '{table.headers['cov'].text}' could be {bare:g} % or "
        f"{100 * bare:g} %. Write it with its percent sign."
    )
