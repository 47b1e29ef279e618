"""`plan`: the values of one parameter that meet every target, and the best among them.

The stable span is cut down by one target after another, the cheapest first. A value counts as
meeting a target only if its measure does so with its whole error added.
"""

import math
from functools import partial
from typing import Any

from solvers.answer import Caveat, Solution, infinite, no_arrivals
from solvers.errors import InaccurateError, InvalidInputError
from solvers.numerics.arrays import EPSILON
from solvers.planning import search
from solvers.planning.gauge import (
    PROBES,
    Gauge,
    Reading,
    probe_of,
    rate_of,
    shares_delay,
    smooth_form,
)
from solvers.planning.monotone import is_monotone
from solvers.planning.parameters import ARRIVAL_SCALE, SERVICE_SPEED, require_parameter
from solvers.planning.plan_schema import (
    IntervalEnd,
    Limit,
    Measure,
    NearestPoint,
    Plan,
    PlanOptions,
    Target,
)
from solvers.planning.search import End, Stretch
from solvers.planning.span import Loads, Span
from solvers.schema import Pair
from solvers.system import System

_INFEASIBLE: dict[str, Any] = dict.fromkeys(Plan.model_fields) | {
    "feasible": False,
    "intervals": [],
    "binding": [],
    "evaluations": 0,
}
# Up to this relative error, a measure that equals its limit is taken to be exactly that.
_EXACT = 1e-12


def measures_of(options: PlanOptions) -> dict[str, Measure]:
    """By their place in the request."""
    lists = {"targets": options.targets, "minimize": options.minimize or ()}
    return {f"{name}.{i}": one for name in lists for i, one in enumerate(lists[name])}


def check(system: System, options: PlanOptions) -> None:
    require_parameter(system, options.vary.parameter, "vary.parameter")
    for place, one in measures_of(options).items():
        optional = one.measure == "parameter" or (one.of_delay and shares_delay(system))
        if one.queue is None and not optional:
            raise InvalidInputError(f"{one.measure} needs a queue, 1 or 2", field=f"{place}.queue")


def plan(
    model: str, result_type: type[Plan], system: System, options: PlanOptions
) -> Solution[Plan]:
    loads = Loads(system, options.vary.parameter)
    if span := loads.span(options.vary.bounds):
        planner = _Planner(model, system, options, span, loads)
        fields = planner.solve()
        fields["evaluations"] = planner.gauge.evaluations
        return Solution(result_type(**fields), planner.error, tuple(planner.warnings))
    value, nothing = loads.lightest(options.vary.bounds), [None] * len(options.targets)
    nearest = NearestPoint(
        value=value,
        load=_finite(loads(value)),
        measures=list(nothing),
        missed=list(range(len(nothing))),
        worst_ratio=None,
        least_measures=list(nothing),
    )
    message = f"the system is unstable throughout the bounds; its least load is {loads(value):.6g}"
    warning = Caveat(code="unstable-throughout", field="nearest", message=message)
    return Solution(result_type(**_INFEASIBLE | {"nearest": nearest}), EPSILON, (warning,))


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _excess(value: float, target: Target) -> float:
    """Positive if the value misses, on a scale that is nearly straight in the span's coordinate."""
    limit = target.at_most
    if math.isnan(value):
        return math.nan
    if target.is_probability and limit >= 1:
        return -math.inf
    if value == 0 or limit == 0 or (target.is_probability and value >= 1):
        return math.inf if value > limit else -math.inf
    size = math.log(value / limit)
    return -math.log1p(size / math.log(limit)) if target.is_probability else size


class _Planner:
    def __init__(
        self, model: str, system: System, options: PlanOptions, span: Span, loads: Loads
    ) -> None:
        self.options, self.span, self.loads = options, span, loads
        self.parameter, self.targets = options.vary.parameter, options.targets
        measures = list(measures_of(options).values())
        self.gauge = Gauge(model, system, self.parameter, measures, options.tolerance)
        self.error = EPSILON
        self.warnings: list[Caveat] = []
        self.ties_count = False

    def solve(self) -> dict[str, Any]:
        self._require_delays()
        stretches, nearest = self._feasible(trusting=True), None
        if not stretches:
            nearest = self._nearest()
            # A slotted delay of exactly 1, say, meets its limit with no room for an error.
            self.ties_count = True
            if not self._missed(nearest):
                stretches = self._feasible(trusting=False)
        for _ in range(3):
            if not stretches:
                fields = self._infeasible(self._nearest() if nearest is None else nearest)
                break
            stretch, best = self._best(stretches)
            checked = {best, *(end.value for one in stretches for end in one)}
            if not any(self._missed(x) for x in checked):
                fields = self._report(stretches, stretch, best)
                break
            stretches = self._feasible(trusting=False)
        else:
            cause = "the measures are too inaccurate here to say where the targets are met"
            raise InaccurateError(cause, field="targets")
        self._warn_of_the_span()
        return fields

    def _require_delays(self) -> None:
        for place, one in measures_of(self.options).items():
            ends = (self.span.low, self.span.middle(self.span.low, self.span.high))
            if one.of_delay and not any(rate_of(self.gauge.system_at(x), one) for x in ends):
                cause = "this queue has no arrivals, so it has no delay to plan for"
                raise InvalidInputError(cause, field=place)

    def _read(self, measure: Measure, x: float) -> Reading:
        """At an end where a queue's arrivals vanish, its delay is that of the lightest traffic."""
        reading = self.gauge.read(measure, x)
        if math.isnan(reading.value) and not reading.refusal:
            inward = self.span.low + self.span.high - 2 * x
            return self.gauge.read(measure, x + search.RESOLUTION * inward)
        return reading

    def _curve(self, target: Target, x: float) -> float:
        smooth = smooth_form(target)
        reading = self._read(smooth, x)
        exact = self.ties_count and reading.relative_error <= _EXACT
        tie = exact and reading.value >= smooth.at_most * (1 - _EXACT)
        return _excess(reading.value + (0 if tie else reading.error), smooth)

    def _missed(self, x: float) -> list[int]:
        return [i for i, target in enumerate(self.targets) if not self._curve(target, x) <= 0]

    def _feasible(self, trusting: bool) -> list[Stretch]:
        """Unless `trusting`, every measure is scanned, whatever is known of its direction."""
        system = self.gauge.system
        stretches = [(End(self.span.low), End(self.span.high))]
        for target in sorted(self.targets, key=lambda one: PROBES.index(probe_of(system, one))):
            curve, known = partial(self._curve, target), self.gauge.known(target)
            monotone = trusting and is_monotone(system, self.parameter, target)
            stretches = [
                part
                for stretch in stretches
                for part in search.not_positive(curve, self.span, stretch, known, monotone)
            ]
        return stretches

    def _terms(self, x: float) -> list[float]:
        terms = self.options.minimize or ()
        return [term.weight * self._read(term, x).value for term in terms if term.weight]

    def _cost(self, x: float) -> float:
        return sum(self._terms(x))

    def _cheapest(self, stretch: Stretch) -> float:
        low, high = stretch[0].value, stretch[1].value
        terms = self.options.minimize or ()
        if not (self.gauge.system.slotted and any(term.quantile for term in terms)):
            return search.least(self._cost, self.span, low, high, 1e-5)
        grid = self.span.grid(low, high, search.SCAN_POINTS)
        best, gap = search.least_of_steps(self._terms, self.span, grid)
        if gap:
            message = f"the cost has steps, and may be up to {gap:.3g} lower at another value"
            self.warnings.append(Caveat(code="approximation", field="best", message=message))
        return best

    def _best(self, stretches: list[Stretch]) -> tuple[Stretch, float]:
        if self.options.minimize:
            candidates = [(stretch, self._cheapest(stretch)) for stretch in stretches]
            costs = [self._cost(x) for _, x in candidates]
            return candidates[
                min(range(len(costs)), key=lambda i: (math.isnan(costs[i]), costs[i]))
            ]
        if self.parameter == ARRIVAL_SCALE:
            return stretches[-1], stretches[-1][1].value
        if self.parameter == SERVICE_SPEED:
            return stretches[0], stretches[0][0].value
        stretch = max(stretches, key=lambda one: one[1].value - one[0].value)
        limits = [self._limit(end, side)[0] for side, end in enumerate(stretch)]
        if "target" in limits and {"bounds", "validity"} & set(limits):
            return stretch, stretch[limits.index("target")].value
        return stretch, self.span.rounded((stretch[0].value + stretch[1].value) / 2)

    def _limit(self, end: End, side: int) -> tuple[Limit, list[int]]:
        if end.beyond is None:
            return self.span.limits[side], []
        if end.beyond in self.gauge.refusals:
            return "accuracy", []
        return "target", self._missed(end.beyond)

    def _point(self, x: float, field: str) -> dict[str, Any]:
        """The fields of a `PlanPoint`; their errors and nulls are noted."""
        readings = [self.gauge.read(target, x) for target in self.targets]
        for i, (target, reading) in enumerate(zip(self.targets, readings, strict=True)):
            self.error = max(self.error, reading.relative_error)
            if math.isinf(reading.value):
                cause = "the service times are too heavy-tailed"
                self.warnings.append(infinite(f"{field}measures.{i}", cause))
            elif math.isnan(reading.value) and not reading.refusal:
                self.warnings.append(no_arrivals(f"{field}measures.{i}", (target.queue or 1) - 1))
        measures = [_finite(reading.value) for reading in readings]
        return {"value": x, "load": self.loads(x), "measures": measures}

    def _end(self, stretch: Stretch, side: int) -> IntervalEnd:
        limit, binding = self._limit(stretch[side], side)
        point = self._point(stretch[side].value, f"ends.{side}.")
        return IntervalEnd(**point, limited_by=limit, binding=binding)

    def _report(self, stretches: list[Stretch], stretch: Stretch, best: float) -> dict[str, Any]:
        ends, cost = (self._end(stretch, 0), self._end(stretch, 1)), None
        if terms := self.options.minimize:
            readings = [self._read(term, best) for term in terms]
            if refusal := next((one.refusal for one in readings if one.refusal), None):
                raise refusal
            self.error = max(self.error, *(one.relative_error for one in readings))
            if (cost := _finite(self._cost(best))) is None:
                self.warnings.append(infinite("cost", "so is one of its terms, at every value"))
        if len(stretches) > 1:
            message = f"the targets are met on {len(stretches)} separate stretches; see intervals"
            self.warnings.append(
                Caveat(code="several-intervals", field="interval", message=message)
            )
        return {
            "feasible": True,
            "interval": _values(stretch),
            "intervals": [_values(one) for one in stretches],
            "binding": sorted({*ends[0].binding, *ends[1].binding}),
            "ends": ends,
            "best": best,
            "system": self.gauge.system_at(best),
            "measures": self._point(best, "")["measures"],
            "cost": cost,
            "nearest": None,
        }

    def _shortfall(self, x: float) -> float:
        """The log of the worst ratio of a measure to its limit, tilted on a quantile's steps."""
        logs = []
        for target in self.targets:
            value = self._read(target, x).value
            if math.isnan(value):
                return math.nan
            tilt = 1e-3 * math.tanh(self._curve(target, x)) if target.quantile else 0.0
            logs.append(math.log(value or 1e-300) - math.log(target.at_most or 1e-300) + tilt)
        return max(logs)

    def _nearest(self) -> float:
        system, span = self.gauge.system, self.span
        monotone = all(is_monotone(system, self.parameter, target) for target in self.targets)
        points = 3 if monotone else search.SCAN_POINTS
        return search.least(self._shortfall, span, span.low, span.high, 1e-3, points)

    def _infeasible(self, x: float) -> dict[str, Any]:
        if x in self.gauge.refusals:
            raise self.gauge.refusals[x]
        point = self._point(x, "nearest.")
        values = [(self._read(target, x).value, target.at_most) for target in self.targets]
        ratios = [value / limit if limit else math.inf for value, limit in values if value]
        seen = [
            [self.gauge.read(one, x).value for x in self.gauge.known(one)] for one in self.targets
        ]
        nearest = NearestPoint(
            **point,
            missed=self._missed(x),
            worst_ratio=_finite(max(ratios, default=math.inf)),
            least_measures=[min(filter(math.isfinite, one), default=None) for one in seen],
        )
        return _INFEASIBLE | {"nearest": nearest}

    def _warn_of_the_span(self) -> None:
        ends = self.span.low, self.span.high
        for end, bound, limit in zip(ends, self.options.vary.bounds, self.span.limits, strict=True):
            if limit == "validity":
                message = f"the search stops at {end:.9g}, because {self.loads.fault(bound)}"
                self.warnings.append(Caveat(code="bounds-narrowed", message=message))
        if refusals := self.gauge.refusals:
            first, last = min(refusals), max(refusals)
            message = (
                f"{len(refusals)} of the values tried, from {first:.9g} to {last:.9g}, could not "
                f"be judged and count as missing the targets: {refusals[first].message}"
            )
            details: Any = {"values": sorted(refusals)}
            self.warnings.append(Caveat(code="not-judged", message=message, details=details))


def _values(stretch: Stretch) -> Pair[float]:
    return stretch[0].value, stretch[1].value
