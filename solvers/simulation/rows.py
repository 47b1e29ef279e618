"""The catalog's simulation rows."""

from solvers.entry import Metric, Model


def simulation_metrics(model: Model) -> tuple[Metric, ...]:
    return ()
