"""The catalog's operations, for the rows that are themselves built into it."""

from solvers.operation import Operation


def operation_of(model: str, metric: str) -> Operation:
    from solvers.catalog import find  # the catalog imports this package

    return find(model, metric)
