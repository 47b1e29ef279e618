"""What it means to multiply all arrivals, or the speed of all service, by a factor."""

import math
from typing import Any, TypeVar

import numpy as np
from scipy.linalg import convolution_matrix

from solvers import progress
from solvers.errors import LimitError
from solvers.laws.arrivals import (
    MAX_TABLE_SIDE,
    ArrivalLaw,
    ArrivalTable,
    IdenticalArrivals,
    IndependentArrivals,
    SplitArrivals,
)
from solvers.laws.counts import (
    MAX_TABLE_LENGTH,
    Bernoulli,
    Binomial,
    CountLaw,
    CountTable,
    ShiftedGeometric,
)
from solvers.laws.durations import DurationLaw
from solvers.numerics.arrays import Reals
from solvers.schema import Frozen
from solvers.system import System

FrozenT = TypeVar("FrozenT", bound=Frozen)

_LENGTHS_OF_TIME = ("mean", "low", "high", "means", "samples")
# A part of the rate that no probability of 1e-15 or more can feel in its first nine digits.
_NEGLIGIBLE = 1e-26


def changed(value: FrozenT, **fields: Any) -> FrozenT:
    """A validated copy; `model_copy` would skip the checks."""
    kind = type(value)
    return kind.model_validate({name: getattr(value, name) for name in kind.model_fields} | fields)


def _times(value: FrozenT, names: tuple[str, ...], factor: float) -> FrozenT:
    """With those of the fields that it has, numbers or lists of numbers, multiplied."""
    old = {name: getattr(value, name) for name in names if name in type(value).model_fields}
    new = {
        name: [factor * x for x in one] if isinstance(one, tuple) else factor * one
        for name, one in old.items()
    }
    return changed(value, **new)


def slots_per_slot(system: System, speed: float) -> float:
    """How many times as short the slots must be, as no service takes less than one of them."""
    if not system.slotted:
        return 1.0
    if not hasattr(system, "service_probabilities"):
        return speed
    pairs = zip(system.service_probabilities, system.rates, strict=True)
    return max(1.0, *(speed * chance if rate else 0.0 for chance, rate in pairs))


def stretched(duration: DurationLaw, factor: float) -> DurationLaw:
    return _times(duration, _LENGTHS_OF_TIME, factor)


def with_service_speed(system: System, factor: float) -> System:
    """Every service goes `factor` times as fast. Visits keep their length."""
    if factor <= 0:
        raise ValueError("a speed must be above 0")
    if system.slotted:
        slots = slots_per_slot(system, factor)
        system = with_arrival_scale(system, 1 / slots)
        if chances := getattr(system, "service_probabilities", None):
            faster = [min(chance * factor / slots, 1.0) for chance in chances]
            return changed(system, service_probabilities=faster)
        return system
    if durations := getattr(system, "service_times", None):
        return changed(system, service_times=[stretched(one, 1 / factor) for one in durations])
    return _times(system, ("service_rate", "service_rates"), factor)


def with_arrival_scale(system: System, factor: float) -> System:
    """Both arrival rates, and so the load, are multiplied by `factor`."""
    if factor < 0:
        raise ValueError("a factor on arrivals must be at least 0")
    if factor == 1:
        return system
    if arrivals := getattr(system, "arrivals", None):
        return changed(system, arrivals=_scaled_arrivals(arrivals, factor))
    return _times(system, ("arrival_rate", "arrival_rates"), factor)


def _scaled_arrivals(law: ArrivalLaw, factor: float) -> ArrivalLaw:
    if isinstance(law, IndependentArrivals):
        return changed(law, streams=[_scaled_count(one, factor) for one in law.streams])
    if isinstance(law, SplitArrivals):
        return changed(law, total=_scaled_count(law.total, factor))
    if isinstance(law, IdenticalArrivals):
        return changed(law, each=_scaled_count(law.each, factor))
    assert isinstance(law, ArrivalTable)
    table = _scaled_table(np.array(law.probabilities), factor, MAX_TABLE_SIDE)
    return changed(law, probabilities=table.tolist())


def _scaled_count(law: CountLaw, factor: float) -> CountLaw:
    """A named law keeps its family and shape for as long as the family has the new mean."""
    if isinstance(law, CountTable):
        table = _scaled_table(np.array(law.probabilities)[:, None], factor, MAX_TABLE_LENGTH)
        return changed(law, probabilities=table[:, 0].tolist())
    mean = law.rate * factor
    if isinstance(law, ShiftedGeometric) and mean < 1:
        return Bernoulli(type="bernoulli", mean=mean)
    if isinstance(law, Bernoulli | Binomial) and mean > law.largest:
        return _steadiest_count(mean)
    return changed(law, mean=mean)


def _steadiest_count(mean: float) -> CountLaw:
    """The whole numbers on either side of the mean: this continues a law that became constant."""
    whole, rest = divmod(mean, 1)
    if whole + 2 > MAX_TABLE_LENGTH:
        return Binomial(type="binomial", n=math.ceil(mean), mean=mean)
    return CountTable(type="table", probabilities=(*[0.0] * int(whole), 1 - rest, rest))


def _scaled_table(table: Reals, factor: float, limit: int) -> Reals:
    """The arrivals of `factor` slots in one: independent copies, the last thinned at random.

    A table of Poisson probabilities becomes that of the Poisson law with the new mean.
    """
    copies, rest = divmod(factor, 1)
    power = _trimmed(table / table.sum(), limit)
    result = _trimmed(_thinning(len(power), rest).T @ power @ _thinning(len(power.T), rest), limit)
    while copies:
        copies, odd = divmod(copies, 2)
        if odd:
            result = _trimmed(_convolved(result, power), limit)
        if copies:
            power = _trimmed(_convolved(power, power), limit)
    return result


def _thinning(size: int, kept: float) -> Reals:
    """Row n holds the law of how many of n customers are kept."""
    chances = np.eye(size)
    for n in range(1, size):
        chances[n] = (1 - kept) * chances[n - 1]
        chances[n, 1:] += kept * chances[n - 1, :-1]
    return chances


def _convolved(first: Reals, second: Reals) -> Reals:
    """By sums of positive terms, since an FFT would bury the small probabilities in noise."""
    result = np.zeros(np.add(first.shape, second.shape) - 1)
    for column, masses in enumerate(first.T):
        progress.checkpoint()
        result[:, column : column + len(second.T)] += (
            convolution_matrix(masses, len(second)) @ second
        )
    return result


def _trimmed(table: Reals, limit: int) -> Reals:
    sizes = []
    for masses in (table.sum(1), table.sum(0)):
        rate_beyond = np.cumsum((masses * np.arange(len(masses)))[::-1])[::-1]
        sizes.append(max(1, int(np.sum(rate_beyond > _NEGLIGIBLE * rate_beyond[0]))))
    if max(sizes) > limit:
        raise LimitError(f"the scaled table would be over {limit} entries long", field="system")
    kept = table[: sizes[0], : sizes[1]]
    return np.asarray(kept / kept.sum())
