from solvers.models.slotted import SlottedSystem
from solvers.models.walk.walk import Walk, pooled_walk
from solvers.schema import Pair, PositiveProbability, Probability


class GpsSystem(SlottedSystem):
    """One server picks a queue each slot, and never idles beside work."""

    pooled = True

    weight: Probability
    """The chance that the server picks queue 1 when both queues wait."""
    service_probabilities: Pair[PositiveProbability] = (1.0, 1.0)
    """The chance that a slot of service ends the service."""

    @property
    def queue_loads(self) -> Pair[float]:
        first, second = self.service_probabilities
        return self.rates[0] / first, self.rates[1] / second

    @property
    def walk(self) -> Walk:
        return pooled_walk(self.arrivals, self.service_probabilities, self.weight)
