from solvers.models.walk.walk import PoissonStreams, Walk, pooled_walk
from solvers.schema import NonNegative, Pair, Positive, Probability
from solvers.system import System


class ContinuousGpsSystem(System):
    """Poisson arrivals and exponential service; a queue alone has the whole server."""

    slotted = False
    pooled = True

    arrival_rates: Pair[NonNegative]
    service_rates: Pair[Positive]
    """Completions per unit of time when the queue has the whole server."""
    weight: Probability
    """Queue 1's share of the server when both queues are busy."""

    @property
    def rates(self) -> Pair[float]:
        return self.arrival_rates

    @property
    def queue_loads(self) -> Pair[float]:
        first, second = self.service_rates
        return self.rates[0] / first, self.rates[1] / second

    @property
    def walk(self) -> Walk:
        return pooled_walk(
            PoissonStreams(per_unit_time=self.rates), self.service_rates, self.weight
        )
