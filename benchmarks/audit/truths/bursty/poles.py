"""Where to put the poles of each queue's basis, and how many the time allows.

These choices decide how sharp the projection is, and not what it converges to.
"""

import math

import numpy as np

from benchmarks.audit.truths.bursty.quadrature import Quadrature
from solvers.laws.durations import DurationLaw
from solvers.laws.phase_type import phase_type
from solvers.models.bursty_gps.system import BurstyGpsSystem
from solvers.numerics.arrays import Reals

# The longest service times, which bring this share of the work, do not slow the decay.
_NEGLECTED_WORK = 1e-8
_MOST_POLES, _MOST_PER_UNIT = 80, 5.5
# Of the elimination, with phase-type service and with other laws.
_FLOPS = 7e9, 2.5e10


def decay_rate(system: BurstyGpsSystem, queue: int) -> float:
    """A little less than the rate at which the tail of the queue's work decays.

    That work is at most all the work, and at most what the queue would hold alone at its share.
    A heavy tail counts as cut off.
    """
    return max(_decay_rate(system, (0, 1), 1), _decay_rate(system, (queue,), system.shares[queue]))


def _decay_rate(system: BurstyGpsSystem, queues: tuple[int, ...], speed: float) -> float:
    """Within a factor of 1.5 below the r at which E[exp(r (work - speed t))] stops falling."""
    phases, laws = system.arrivals.phases, system.service_times
    if sum(system.rates[queue] * laws[queue].expected for queue in queues) > 0.9999 * speed:
        return 0.0
    rates = 10 / min(laws[queue].expected for queue in queues) / 1.5 ** np.arange(100)
    growth = phases.generator - np.multiply.outer(speed * rates, np.eye(phases.count))
    for queue in queues:
        points, masses = (part.ravel() for part in Quadrature.of(laws[queue]))
        kept = np.cumsum((points * masses)[::-1])[::-1] > _NEGLECTED_WORK * laws[queue].expected
        factors = np.expm1(np.minimum(np.outer(rates, points[kept]), 30)) @ masses[kept]
        growth += np.multiply.outer(factors, phases.arrivals[queue])
    return float(rates[np.linalg.eigvals(growth).real.max(axis=1) < 0].max(initial=0))


def _spread(law: DurationLaw, decay: float) -> tuple[Reals, Reals]:
    """Logarithms of rates, and the units of poles that are wanted below each.

    That is one unit for each factor of e. A law that is nearly constant or has jumps wants more,
    near the reciprocal of its mean.
    """
    stages, mean, jumps = phase_type(law), law.expected, len(law.breakpoints) > 0
    fastest = -2 * stages.rates.min() if stages else (30 if jumps else 300) / mean
    slowest = min(decay, 1 / mean) / 2
    logs, step = np.linspace(math.log(slowest), math.log(fastest), 500, retstep=True)
    more = 8 if jumps else min(8, 0.8 / (law.moment(2) / mean**2 - 1))
    return logs, np.cumsum(1 + more * np.exp(-((logs - math.log(6 / mean)) ** 2))) * step


def poles_of(system: BurstyGpsSystem, effort: float) -> list[Reals]:
    """For each queue. With less effort they are fewer, and their range is narrower."""
    laws = system.service_times
    spreads = [_spread(laws[queue], decay_rate(system, queue) / effort**3) for queue in (0, 1)]
    wanted = [units[-1] + 2 for _, units in spreads]
    flops = max(wanted) ** 2 * (min(wanted) * system.arrivals.phases.count) ** 3
    per_unit = min((_FLOPS[not all(map(phase_type, laws))] / flops) ** 0.2, _MOST_PER_UNIT)
    counts = [int(effort * min(per_unit * one, _MOST_POLES)) for one in wanted]
    return [
        np.exp(np.interp(np.linspace(units[0], units[-1], count), units, logs))
        for (logs, units), count in zip(spreads, counts, strict=True)
    ]
