"""`moments`, `workload`, `delay` and `wait`, by the kernel method with matrices."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from solvers import progress
from solvers.accuracy import CORRELATION_FLOOR, ErrorLedger
from solvers.answer import Caveat, Solution, no_arrivals
from solvers.kernel.modulated.figures import QueueFigures, queues_of
from solvers.kernel.modulated.metrics import (
    METHOD,
    predicted_seconds,
    recorded,
    tail_lists,
    time_method,
)
from solvers.kernel.modulated.traffic import SharedWork
from solvers.method import AnyMethod, Method, Metric
from solvers.metrics.delay import Delay, delay_metric
from solvers.metrics.moments import Moments, moments_metric
from solvers.metrics.wait import Wait, wait_metric
from solvers.models.bursty_gps.system import BurstyGpsSystem
from solvers.numerics.arrays import EPSILON
from solvers.numerics.estimate import Estimate
from solvers.overload import only_stable_queue
from solvers.schema import Frozen, Options, Pair, Quantiles, Times, changed


class BurstyWorkloadOptions(Options):
    levels: Times = ()
    """Amounts of work, in the unit of the service times."""
    quantiles: Quantiles = ()


class BurstyWorkload(Frozen):
    mean: Pair[float | None]
    variance: Pair[float | None]
    empty_probability: Pair[float | None]
    exceedance: Pair[Sequence[float | None]]
    """P(workload > level) for each level."""
    quantiles: Pair[list[float | None]]
    """The least x with P(workload <= x) >= q for each quantile q; null if it is out of range."""


def work_of(system: BurstyGpsSystem) -> SharedWork:
    return SharedWork(system.arrivals.phases, system.service_times, system.shares)


def workload(system: BurstyGpsSystem, options: BurstyWorkloadOptions) -> Solution[BurstyWorkload]:
    ledger, levels, quantiles = ErrorLedger(options.tolerance), options.levels, options.quantiles
    fields: dict[str, Any] = {
        "mean": [0.0, 0.0],
        "variance": [0.0, 0.0],
        "empty_probability": [1.0, 1.0],
        "exceedance": [[0.0] * len(levels)] * 2,
        "quantiles": [[0.0] * len(quantiles)] * 2,
    }
    for index, queue in enumerate(queues_of(work_of(system), options.tolerance)):
        if queue is None:
            continue
        with progress.stage(index / 2, (index + 1) / 2):
            for name, figure in (
                ("mean", queue.mean_work),
                ("variance", queue.work_variance),
                ("empty_probability", queue.empty_probability),
            ):
                fields[name][index] = recorded(figure, f"{name}.{index}", ledger)
            if levels or quantiles:
                lists = tail_lists(queue.work_tail(), levels, quantiles, index, ledger)
                fields["exceedance"][index], fields["quantiles"][index] = lists
    return ledger.solution(BurstyWorkload(**fields))


def in_work_units(metric: Metric) -> Metric:
    """`workload`, also for a queue alone in overload, whose services are slowed to its share."""

    def solve(
        method: AnyMethod, system: BurstyGpsSystem, options: BurstyWorkloadOptions
    ) -> Solution[Any]:
        if (unit := system.work_unit) == 1:
            return method.solve(system, options)
        slowed = options.model_copy(
            update={"levels": tuple(level / unit for level in options.levels)}
        )
        solution = method.solve(system, slowed)

        def scaled(values: Sequence[float | None], factor: float) -> list[float | None]:
            return [value and value * factor for value in values]

        found = solution.result
        result = changed(
            found,
            mean=scaled(found.mean, unit),
            variance=scaled(found.variance, unit**2),
            quantiles=[scaled(quantiles, unit) for quantiles in found.quantiles],
        )
        return replace(solution, result=result)

    return replace(
        metric, methods=[replace(one, solve=partial(solve, one)) for one in metric.methods]
    )


def moments(system: BurstyGpsSystem, options: Options) -> Solution[Moments]:
    """Mean lengths follow from the mean delays, by Little's law.

    With exponential service the work is a sum of as many fresh service times as there are
    customers, so its moments give those of the length.
    """
    ledger = ErrorLedger(options.tolerance)
    queues = queues_of(work_of(system), options.tolerance)
    fields: dict[str, Any] = {
        "mean": [0.0, 0.0],
        "variance": [0.0, 0.0],
        "empty_probability": [1.0, 1.0],
        "mean_delay": [None, None],
    }
    for index, queue in enumerate(queues):
        if queue is None:
            ledger.warnings.append(no_arrivals(f"mean_delay.{index}", index))
            continue
        law, rate = system.service_times[index], system.rates[index]
        if law.memoryless:
            mean = queue.mean_work / law.expected
            variance = _length_variance(queue)
            fields["variance"][index] = recorded(variance, f"variance.{index}", ledger)
        else:
            mean = queue.mean_time(with_service=True) * rate
            fields["variance"][index] = _not_computed(f"variance.{index}", ledger)
        for name, figure in (
            ("mean", mean),
            ("mean_delay", mean / rate),
            ("empty_probability", queue.empty_probability),
        ):
            fields[name][index] = recorded(figure, f"{name}.{index}", ledger)
    covariance, correlation = _dependence(queues, ledger)
    ledger.add(1 - system.load, 4 * EPSILON)
    both_empty = 1 - system.load
    result = Moments(
        **fields, covariance=covariance, correlation=correlation, both_empty_probability=both_empty
    )
    return ledger.solution(result)


def _length_variance(queue: QueueFigures) -> Estimate:
    variance, service = queue.work_variance, queue.work.laws[0].expected
    if variance.value == float("inf"):
        return variance
    return variance / service**2 - queue.mean_work / service


def _dependence(queues: Pair[QueueFigures | None], ledger: ErrorLedger) -> Pair[float | None]:
    """The covariance and the correlation of the lengths."""
    first, second = queues
    if first is None or second is None:
        ledger.warnings.append(no_arrivals("correlation", int(first is not None)))
        return 0.0, None
    laws = first.work.laws[0], second.work.laws[0]
    if not all(law.memoryless for law in laws):
        return _not_computed("covariance", ledger), _not_computed("correlation", ledger)
    spread = (_length_variance(first).value * _length_variance(second).value) ** 0.5
    # A queue with priority is solved alone, and knows nothing of the other. The series along the
    # axis of the smaller queue cancels less.
    smaller = min(
        (one for one in (first, second) if all(one.work.loads)),
        key=lambda one: one.work_variance.value,
    )
    covariance = smaller.work_covariance / (laws[0].expected * laws[1].expected)
    # However small it is, it is a difference of terms the size of the variances.
    covariance += Estimate(0.0, smaller.levels.rounding * spread)
    ledger.add(covariance.value, covariance.error, CORRELATION_FLOOR * spread)
    return covariance.value, min(1.0, max(-1.0, covariance.value / spread))


def _not_computed(field: str, ledger: ErrorLedger) -> float | None:
    message = (
        f"{field} is not computed: service is not exponential; the metric `simulation` estimates "
        "it, and `workload` gives the variances of the work"
    )
    ledger.warnings.append(Caveat(code="not-computed", field=field, message=message))
    return None


def _workload_seconds(system: BurstyGpsSystem, options: BurstyWorkloadOptions) -> float:
    return predicted_seconds(work_of(system), options.levels, options.quantiles)


MOMENTS = moments_metric(
    Method(METHOD, moments, lambda system, options: predicted_seconds(work_of(system)))
)
WORKLOAD = Metric(
    "workload",
    "Moments, tail and quantiles of each queue's unfinished work",
    BurstyWorkloadOptions,
    BurstyWorkload,
    [Method(METHOD, workload, _workload_seconds)],
    {"levels": [5, 20], "quantiles": [0.99]},
    in_overload=only_stable_queue,
)
DELAY = delay_metric(time_method(work_of, Delay))
WAIT = wait_metric(time_method(work_of, Wait))
