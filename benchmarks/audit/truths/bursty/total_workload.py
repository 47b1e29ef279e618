"""One mean from the total of all work, which no scheduler changes."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.audit.subject import Case, Truth
from benchmarks.bursty_chain import total_workload
from solvers.models.bursty_gps.system import BurstyGpsSystem


def by_total_workload(case: Case) -> Iterator[Truth]:
    """The larger mean workload is what the smaller leaves of the total, which one queue gives."""
    system = BurstyGpsSystem.model_validate(case.body["system"])
    laws = system.service_times
    exponential = case.metric == "moments" and all(law.memoryless for law in laws)
    if not (exponential or case.metric == "workload") or None in case.result["mean"]:
        return
    units = [law.expected if exponential else 1.0 for law in laws]
    works = np.multiply(case.result["mean"], units)
    larger = int(works.argmax())
    if (total := total_workload(system)) is not None:
        mean: list[float | None] = [None, None]
        mean[larger] = (total - works[1 - larger]) / units[larger]
        yield Truth("total workload", {"mean": mean}, _total_error(system))


def _total_error(system: BurstyGpsSystem) -> float:
    """Rounding grows near saturation, and with phases that are slow beside the backlog."""
    phases = system.arrivals.phases
    slowest = np.sort(np.abs(np.linalg.eigvals(phases.generator)))[1:2].min(initial=math.inf)
    backlog = max(law.expected for law in system.service_times) * system.load
    return float(1e-13 / (1 - system.load) ** 2 + 1e-15 / (slowest * backlog))
