"""Numbers, arrays and tables as strict JSON values, and back."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np


def encode(value: Any) -> Any:
    """Plain JSON values. A table is ``{"columns": ..., "index": ...}``."""
    if isinstance(value, np.ndarray | np.generic):
        return encode(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if hasattr(value, "columns"):
        table = value.reset_index() if value.index.name else value
        columns = {str(name): _cells(table[name]) for name in table}
        return {"columns": columns, "index": value.index.name}
    return value if isinstance(value, str | int | None) else str(value)


def _cells(column: Any) -> list[Any]:
    is_plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
    if is_plain and np.isfinite(column.to_numpy()).all():
        return column.tolist()
    return [_cell(cell) for cell in column.tolist()]


def _cell(value: Any) -> Any:
    # In a table null is NaN, so infinities need another form to come back.
    if isinstance(value, float) and math.isinf(value):
        return {"infinite": 1 if value > 0 else -1}
    return encode(value)


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if value.keys() == {"infinite"}:
        return value["infinite"] * math.inf
    if value.keys() != {"columns", "index"}:
        return {key: decode(item) for key, item in value.items()}
    import pandas as pd

    table = pd.DataFrame(
        {
            name: [math.nan if cell is None else decode(cell) for cell in cells]
            for name, cells in value["columns"].items()
        }
    )
    return table.set_index(value["index"]) if value["index"] else table
