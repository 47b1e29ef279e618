"""The results of `delay` and `wait`, for any model whose traffic is a `SharedWork`."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from solvers import progress
from solvers.accuracy import PROBABILITY_FLOOR, TAIL_FLOOR, ErrorLedger
from solvers.answer import Solution, infinite, no_arrivals, out_of_range
from solvers.kernel.modulated.figures import queues_of, seconds_per_point
from solvers.kernel.modulated.quantiles import quantiles_of
from solvers.kernel.modulated.tails import BAND, Tail
from solvers.kernel.modulated.traffic import SharedWork
from solvers.method import Method, SystemT
from solvers.metrics.delay import Delay, DelayOptions
from solvers.metrics.wait import Wait
from solvers.numerics.arrays import Reals
from solvers.numerics.estimate import Estimate
from solvers.numerics.survival import quantiles_in_range

METHOD = "matrix-kernel"
# A figure that is rougher than this is set aside, so that it does not spoil the others.
_ROUGHEST = 1e-2
_FLOORS = TAIL_FLOOR, 1e-12, 1e-9, 1e-6, PROBABILITY_FLOOR


def time_method(
    work_of: Callable[[SystemT], SharedWork], result: type[Delay | Wait]
) -> Method[SystemT, DelayOptions, Any]:
    """The method for `Delay` or for `Wait`."""

    def solve(system: SystemT, options: DelayOptions) -> Solution[Any]:
        return _times(work_of(system), options, result)

    def seconds(system: SystemT, options: DelayOptions) -> float:
        return predicted_seconds(work_of(system), options.times, options.quantiles, on_a_grid=True)

    return Method(METHOD, solve, seconds)


def _times(work: SharedWork, options: DelayOptions, result: type[Delay | Wait]) -> Solution[Any]:
    ledger, with_service = ErrorLedger(options.tolerance), result is Delay
    fields: dict[str, list[Any]] = {name: [None, None] for name in result.model_fields}
    for index, queue in enumerate(queues_of(work, options.tolerance)):
        if queue is None:
            ledger.warnings += [no_arrivals(f"{name}.{index}", index) for name in fields]
            continue
        with progress.stage(index / 2, (index + 1) / 2):
            fields["mean"][index] = recorded(queue.mean_time(with_service), f"mean.{index}", ledger)
            fields["exceedance"][index], fields["quantiles"][index] = [], []
            if options.needs(index) and (options.times or options.quantiles):
                fields["exceedance"][index], fields["quantiles"][index] = tail_lists(
                    queue.time_tail(with_service), options.times, options.quantiles, index, ledger
                )
    return ledger.solution(result.model_validate(fields))


def recorded(moment: Estimate, field: str, ledger: ErrorLedger) -> float | None:
    """The moment, with its error in the ledger; or None and a warning that says why."""
    if moment.value == math.inf:
        ledger.warnings.append(infinite(field, "the tail of a service time is too heavy"))
        return None
    if not moment.error <= _ROUGHEST * moment.value:
        cause = "the method reaches too few of its digits; the metric `simulation` estimates it"
        ledger.warnings.append(out_of_range(field, cause))
        return None
    ledger.add(moment.value, moment.error)
    return moment.value


def tail_lists(
    tail: Tail, times: Sequence[float], quantiles: Sequence[float], queue: int, ledger: ErrorLedger
) -> tuple[list[float], list[float | None]]:
    """The queue's entries in `exceedance` and `quantiles`."""
    distinct, places = np.unique(np.array(times, float), return_inverse=True)
    part = len(distinct) / (len(distinct) + 2 * len(quantiles))
    with progress.stage(0, part):
        values, errors = tail.at(distinct)
    values = ledger.probabilities(
        f"exceedance.{queue}", values, errors, _floor(tail, values, errors)
    )
    with progress.stage(part, 1):
        found = quantiles_in_range(
            partial(quantiles_of, tail), quantiles, f"quantiles.{queue}", ledger
        )
    return np.minimum.accumulate(values)[places].tolist(), found


def _floor(tail: Tail, values: Reals, errors: Reals) -> float:
    """Below this a probability gets an absolute error, and does not spoil the others' claim.

    That is for those under the tail's own floor that miss the tolerance, and for any others that
    have hardly a digit.
    """
    for floor in _FLOORS:
        allowed = tail.tolerance if floor < tail.floor else _ROUGHEST
        if (errors <= allowed * np.maximum(values, floor)).all():
            return floor
    return _FLOORS[-1]


def predicted_seconds(
    work: SharedWork,
    times: Sequence[float] = (),
    quantiles: Sequence[float] = (),
    on_a_grid: bool = False,
) -> float:
    """Roughly, for the means and these tails of both queues."""
    count = work.phases.count
    bands = len({math.floor(math.log(time, BAND)) for time in times if time})
    series = 0.005 + (16_000 * seconds_per_point(count) if on_a_grid else 5e-5 * count**2)
    tails = 2 * (bands + 1.5 * len(set(quantiles))) * series
    return (
        (0.015 + 0.001 * count**2 + tails)
        * (10 if work.is_hard else 1)
        * (3 if work.is_rough else 1)
    )
