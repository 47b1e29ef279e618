"""Results as CSV, with a column for each number in them."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def flattened(value: dict[str, Any] | list[Any], prefix: str = "") -> dict[str, Any]:
    """Each number or text in plain JSON, under its dotted path."""
    cells: dict[str, Any] = {}
    for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
        if type(inner) in (dict, list):
            cells |= flattened(inner, f"{prefix}{step}.")
        else:
            cells[f"{prefix}{step}"] = inner
    return cells


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    # A spreadsheet would run such a text as a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def csv_text(rows: Sequence[Sequence[Mapping[str, Any]]]) -> str:
    """Each row comes as groups of cells, and the columns of a group stay together."""
    columns: dict[str, None] = {}
    for group in zip(*rows, strict=True):
        names = dict.fromkeys(name for cells in group for name in cells)
        # A list that is null in one row has its entries' columns from the others.
        parents = {name[:end] for name in names for end, sign in enumerate(name) if sign == "."}
        columns |= dict.fromkeys(name for name in names if name not in parents)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    for groups in rows:
        cells = {name: value for group in groups for name, value in group.items()}
        writer.writerow([x if type(x) is float else _cell(x) for x in map(cells.get, columns)])
    return text.getvalue()
