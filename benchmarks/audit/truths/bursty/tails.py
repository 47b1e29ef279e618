"""Exceedances and quantiles of one queue, from its steady state in several bases.

Every figure is an array of estimates. The first is the best, and the others show its error. That
error is mostly absolute, so small probabilities have few digits.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.audit.subject import Case, Json
from benchmarks.audit.truths.bursty import customer, fourier
from benchmarks.audit.truths.bursty.work import QueueWork
from solvers.laws.phase_type import phase_type
from solvers.numerics.arrays import Reals

_LEAST_EXCEEDANCE, _LEAST_SHARPENED = 1e-12, 1e-8
# Under a heavy tail all sizes of basis can share an absolute error of up to ten times this, as
# a direct solution of one queue's integral equation shows.
_SHARED_ERROR = 5e-12
# The Fourier series is tried where the estimates differ by more than this part.
_SHARP_SPREAD = 1e-7
_FEWEST_TERMS, _MOST_TERMS, _FOURIER_FLOPS = 160, 1000, 3e9
# Kinks are resolved with this many terms for each mean service time, up to this many of those.
_TERMS_PER_SERVICE, _KINKED_SERVICES = 500, 200


def tail_figures(works: list[QueueWork], case: Case, effort: float) -> Json:
    system, queue = works[0].system, works[0].queue
    law, share = system.service_times[queue], system.shares[queue]
    times, quantiles = (
        case.body.get("times") or case.body["levels"],
        case.result["quantiles"][queue],
    )
    if case.metric == "delay":
        # Below the shortest service the exceedance is plainly 1, and at a jump there is no slope.
        times = [time if time >= law.least else None for time in times]
        atoms = law.atoms.values if law.atoms else np.empty(0)
        quantiles = [
            None if np.isclose(np.outer([1, share], time or 0), atoms, atol=0).any() else time
            for time in quantiles
        ]
    values, densities = {}, {}
    for group in _groups([*times, *quantiles], customer.WIDEST_GROUP):
        found = np.array([_projected(one, case.metric, group) for one in works])
        for time, (value, density) in zip(group, found.transpose(1, 2, 0), strict=True):
            values[time], densities[time] = value, density
    if not phase_type(law):
        rough = [time for time, one in values.items() if not _spread(one) < _SHARP_SPREAD * one[0]]
        for group in _groups(rough, fourier.WIDEST_GROUP):
            terms = int(effort**3 * _terms(works[0], group, effort))
            best, *others = (fourier.exceedances(one, case.metric, group, terms) for one in works)
            found = np.vstack((best, *(one[0] for one in others)))
            for time, estimates in zip(group, found.T, strict=True):
                values[time] = min(values[time], estimates, key=_spread)
            if values[group[-1]][0] < _LEAST_SHARPENED:
                break
    if any(one.heavy_tailed for one in system.service_times):
        values = {time: np.append(one, one[0] + _SHARED_ERROR) for time, one in values.items()}
    return {
        "exceedance": [
            values[time] if time and values[time][0] > _LEAST_EXCEEDANCE else None for time in times
        ],
        # One step of Newton's method from the answer's quantile.
        "quantiles": [
            time + np.outer(values[time] - (1 - q), 1 / densities[time]).ravel() if time else None
            for q, time in zip(case.body.get("quantiles", ()), quantiles, strict=True)
        ],
    }


def _groups(times: Sequence[float | None], factor: float) -> Iterator[list[float]]:
    """The positive times, in groups that each lie within this factor."""
    left = sorted({time for time in times if time})
    while left:
        yield (group := [time for time in left if time <= factor * left[0]])
        left = left[len(group) :]


def _spread(estimates: Reals) -> float:
    return float(np.nan_to_num(np.abs(estimates - estimates[0]).max(), nan=math.inf))


def _projected(work: QueueWork, metric: str, times: list[float]) -> Reals:
    """The exceedance and the density, in a row for each time."""
    if metric == "workload":
        return np.array([work.basis.tail(work.marginal, level) for level in times])
    return customer.Customer(work, with_service=metric == "delay").tail(times)


def _terms(work: QueueWork, times: list[float], effort: float) -> float:
    """The length of the Fourier series at an effort of 1."""
    law = work.system.service_times[work.queue]
    if not len(law.breakpoints) or min(times) > _KINKED_SERVICES * law.expected:
        return _FEWEST_TERMS
    wanted = _TERMS_PER_SERVICE * max(times) / law.expected
    affordable = _FOURIER_FLOPS / (work.state.shape[1] / effort) ** 3
    return max(min(wanted, affordable, _MOST_TERMS), _FEWEST_TERMS)
