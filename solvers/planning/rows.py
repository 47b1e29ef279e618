"""The catalog's planning rows."""

from solvers.entry import Metric, Model


def planning_metrics(model: Model) -> tuple[Metric, ...]:
    return ()
