"""The results that differ from other models': a customer belongs to neither queue for good."""

from solvers.schema import Frozen, Pair


class ShorterQueueMoments(Frozen):
    mean: Pair[float]
    """Of X, the length of the queue that the server is at, and Y, that of the other."""
    variance: Pair[float]
    empty_probability: Pair[float]
    mean_delay: float | None
    """The mean time from arrival to departure."""
    covariance: float
    correlation: float | None
    both_empty_probability: float
    server_at_shorter_probability: float
    """P(X <= Y), the chance that an arrival joins the queue that the server is at."""


class BusyQueueWait(Frozen):
    """The part of the wait for service that is spent while the server is at one's own queue."""

    mean: float | None
    exceedance: list[float] | None
    """P(wait > time) for each time."""
    quantiles: list[float] | None
    """The least t with P(wait <= t) >= q for each quantile q."""


class ShorterQueueDelay(Frozen):
    mean: float | None
    """The mean time from arrival to departure."""
    exceedance: list[float] | None
    """P(delay > time) for each time."""
    quantiles: list[float] | None
    """The least t with P(delay <= t) >= q for each quantile q."""
    busy_queue_wait: BusyQueueWait
    mean_wait_server_at_shorter: float | None
    """The mean time until service starts, for an arrival that finds X <= Y."""
    mean_wait_server_at_longer: float | None
    """The mean time until service starts, for an arrival that finds X > Y."""
