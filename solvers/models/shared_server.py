"""What the systems of slotted and continuous GPS share."""

from abc import abstractmethod
from typing import Self

from pydantic import model_validator

from solvers.schema import Pair
from solvers.system import System


class SharedServerSystem(System):
    pooled = True

    @property
    @abstractmethod
    def given_speeds(self) -> Pair[float]:
        """Each queue's chance or rate of a departure when it has the whole server."""

    @property
    def speeds(self) -> Pair[float]:
        """The same, but positive: a queue with no service stays empty, so any speed will do."""
        first, second = self.given_speeds
        return first or second or 1.0, second or first or 1.0

    @property
    def queue_loads(self) -> Pair[float]:
        (first, second), rates = self.speeds, self.rates
        return rates[0] / first, rates[1] / second

    @model_validator(mode="after")
    def _serves_what_arrives(self) -> Self:
        if not all(speeds := self.given_speeds):
            for queue in (0, 1):
                if self.rates[queue] and not speeds[queue]:
                    raise ValueError(f"queue {queue + 1} has arrivals, but its service is 0")
        return self
