from solvers.laws.durations import Duration
from solvers.schema import NonNegative, Pair, Positive
from solvers.system import System


class TimeLimitedSystem(System):
    """The server stays an exponential time at each queue, empty or not; preemptive resume."""

    slotted = False
    pooled = False

    arrival_rates: Pair[NonNegative]
    service_times: Pair[Duration]
    mean_visit_times: Pair[Positive]

    @property
    def rates(self) -> Pair[float]:
        return self.arrival_rates

    @property
    def shares(self) -> Pair[float]:
        """The fraction of time that the server spends at each queue."""
        first, second = self.mean_visit_times
        return first / (first + second), second / (first + second)

    @property
    def queue_loads(self) -> Pair[float]:
        first, second = (
            self.rates[i] * self.service_times[i].expected / self.shares[i] for i in (0, 1)
        )
        return first, second
