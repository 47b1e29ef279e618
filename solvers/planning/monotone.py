"""Which measures are known to move only one way as a parameter rises.

Each entry follows from running two systems on the same random numbers: more service for a queue,
or less work beside it, never delays any of its customers. Everything else is scanned.
"""

from solvers.laws.arrivals import IndependentArrivals, SplitArrivals
from solvers.laws.counts import Poisson
from solvers.planning.gauge import shares_delay
from solvers.planning.parameters import ARRIVAL_SCALE, SERVICE_SPEED
from solvers.planning.plan_schema import Measure
from solvers.system import System

_SERVICE = ("weight", "mean_visit_times", "service_rates", "service_probabilities", SERVICE_SPEED)


def has_poisson_streams(system: System) -> bool:
    """Whether the queues get independent Poisson arrivals."""
    arrivals = getattr(system, "arrivals", None)
    if isinstance(arrivals, IndependentArrivals):
        return all(isinstance(stream, Poisson) for stream in arrivals.streams)
    if isinstance(arrivals, SplitArrivals):
        return isinstance(arrivals.total, Poisson)
    return arrivals is None


def is_monotone(system: System, parameter: str, measure: Measure) -> bool:
    if shares_delay(system):
        return False  # one more customer changes which queue the later ones join
    head, *_, last = (*parameter.split("."),) * 2
    if head in _SERVICE or (head == "service_times" and last == "mean"):
        return True
    if head in (ARRIVAL_SCALE, "arrival_rates") or last == "mean":
        # Added customers may come in smaller batches, and so bring the typical delay down.
        return not measure.of_delay or has_poisson_streams(system)
    return False
