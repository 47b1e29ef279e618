"""Which measures are known to move only one way as a parameter rises.

Each entry follows from running two systems on the same random numbers: more service for a queue,
or less work beside it, never delays any of its customers. Everything else is scanned.
"""

from solvers.laws.arrivals import ArrivalTable
from solvers.laws.counts import CountTable
from solvers.planning.gauge import shares_delay
from solvers.planning.parameters import ARRIVAL_SCALE, SERVICE_SPEED
from solvers.planning.plan_schema import Measure
from solvers.system import System

_SERVICE = ("weight", "mean_visit_times", "service_rates", "service_probabilities", SERVICE_SPEED)


def _has_table(system: System) -> bool:
    law = getattr(system, "arrivals", None)
    counts = (*getattr(law, "streams", ()), getattr(law, "total", None), getattr(law, "each", None))
    return any(isinstance(one, ArrivalTable | CountTable) for one in (law, *counts))


def is_monotone(system: System, parameter: str, measure: Measure) -> bool:
    if shares_delay(system):
        return False  # one more customer changes which queue the later ones join
    head, *_, last = (*parameter.split("."),) * 2
    if head == SERVICE_SPEED and system.slotted:
        head = ARRIVAL_SCALE  # which is what a change of slots amounts to
    if head in _SERVICE or (head == "service_times" and last == "mean"):
        return True
    if head in (ARRIVAL_SCALE, "arrival_rates") or last == "mean":
        # Scaling a table up adds smaller batches, which may bring the typical delay down.
        return not measure.of_delay or not _has_table(system)
    return False
