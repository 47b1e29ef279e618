"""The requests made of one random system, and how each answer compares with its truths."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from benchmarks.audit.errors import numbers, scale_of
from benchmarks.audit.subject import Case, Json, Truth, TruthFinder
from benchmarks.audit.subjects import SUBJECTS
from solvers.answer import Caveat
from solvers.catalog import find
from solvers.errors import SolverError

TOLERANCE = 1e-9
# A confidence interval counts as a truth only if its half-width is within this share of its value.
WIDEST_INTERVAL = 0.2
# Any other truth counts only if its own relative error is within this.
LOOSEST_TRUTH = 0.01
_POINTS = [[0.3, 0.9], [0, 1], [1, 0.999], [-1, -1], [0.5, 0.5], [[0, 1], [0, -1]]]
# These describe or approximate the figures beside them, and are not audited.
_DESCRIPTIONS = (
    "result.singularity",
    "result.decay_rate",
    "result.decomposition",
    "result.asymptote",
)


class Comparison(NamedTuple):
    """One number of an answer against a truth. All errors are relative."""

    path: str
    truth: Truth
    distance: float
    truth_error: float
    conceded: float = 0.0
    """The error that an `absolute-accuracy` warning of the answer states for this number."""


@dataclass(frozen=True)
class Check:
    subject: str
    seed: int
    metric: str
    claimed: float
    """Infinite for a refusal."""
    seconds: float
    predicted_seconds: float
    target: float
    numbers: int = 0
    """How many the answer has."""
    comparisons: Sequence[Comparison] = ()
    refusal: str = ""

    @property
    def sharp(self) -> list[Comparison]:
        """The comparisons that are not with a confidence interval."""
        return [one for one in self.comparisons if one.truth.half_width is None]

    @property
    def understatement(self) -> float:
        """The worst distance over the sum of the answer's claimed error and the truth's."""
        ratios = (
            one.distance / (self.claimed + one.conceded + one.truth_error) for one in self.sharp
        )
        return max(ratios, default=0.0)


def _options(metric: str, rate: float, moments: Json) -> Json:
    """Points that reach from the body of each law to exceedances of 1e-9 and less.

    `rate` is the arrival rate of both queues together.
    """
    delays = (
        moments["mean_delay"]
        if isinstance(moments["mean_delay"], list)
        else [moments["mean_delay"]]
    )
    pairs = zip(moments["mean"], moments["variance"], strict=True)
    scales = [variance / mean for mean, variance in pairs if mean and variance]
    times = [k * delay for delay in delays if delay for k in (0.3, 2, 8, 20)]
    times = times or [1 / rate]  # no mean delay is finite
    options: dict[str, Json] = {
        "tail": {
            "levels": sorted({0, 1, 4, *(int(k * scale) for scale in scales for k in (3, 20))}),
            "quantiles": [0.5, 0.9999],
        },
        "delay": {"times": times, "quantiles": [0.5, 0.99]},
        "wait": {"times": times, "quantiles": [0.99]},
        "workload": {"levels": times[:2]},
        "distribution": {"max_length": 5},
        "transform": {"points": _POINTS},
    }
    return options.get(metric, {})


def _absolute_error(path: str, value: complex, warnings: Sequence[Caveat]) -> float:
    for warning in warnings:
        details: Any = warning.details
        about_it = warning.code == "absolute-accuracy" and path.startswith(
            f"result.{warning.field}."
        )
        if about_it and abs(value) <= details["up_to"]:
            return float(details["absolute_error"])
    return 0.0


def _compared(
    got: dict[str, complex], truth: Truth, warnings: Sequence[Caveat]
) -> Iterator[Comparison]:
    wanted, half_widths = numbers(truth.result), numbers(truth.half_width)
    known = got | wanted
    coarser = numbers(truth.coarser)
    label = truth._replace(
        result={}, coarser=None, half_width=None if truth.half_width is None else {}
    )
    for path in wanted.keys() & got.keys():
        scale, error = scale_of(path, known), truth.error
        if truth.half_width is not None:
            error = abs(half_widths.get(path, 0)) / scale
            if not 0 < error <= WIDEST_INTERVAL:
                continue
        elif truth.coarser is not None:
            error = max(error, 10 * abs(coarser[path] - wanted[path]) / scale)
            if not error <= LOOSEST_TRUTH:
                continue
        conceded = _absolute_error(path, got[path], warnings) / scale
        yield Comparison(path, label, abs(got[path] - wanted[path]) / scale, error, conceded)


def _comparisons(
    case: Case, warnings: Sequence[Caveat], finders: Sequence[TruthFinder]
) -> tuple[int, list[Comparison]]:
    """How many numbers the answer has, and their comparisons.

    Truths are sought until every number has been compared with an independent one.
    """
    got = numbers(case.result)
    audited = {path for path in got if not path.startswith(_DESCRIPTIONS)}
    waiting, found = set(audited), []
    for truth in (truth for finder in finders for truth in finder(case)):
        new = [one for one in _compared(got, truth, warnings) if one.path in waiting]
        found += new
        if truth.independent:
            waiting -= {one.path for one in new}
        if not waiting:
            break
    return len(audited), found


def check_system(name: str, seed: int) -> list[Check]:
    """Checks the moments of one system of the subject of this name, and one other metric."""
    subject = next(one for one in SUBJECTS if one.name == name)
    model, system = subject.draw(seed)

    def check(metric: str, options: Json) -> tuple[Check, Json | None]:
        operation, body = find(model, metric), {"system": system, **options}
        refused = Check(name, seed, metric, math.inf, 0.0, 0.0, subject.target(metric))
        try:
            predicted = operation.predicted_seconds(operation.request_type.model_validate(body))
        except SolverError as refusal:
            return replace(refused, refusal=str(refusal)), None
        refused, began = replace(refused, predicted_seconds=predicted), time.process_time()
        try:
            answer = operation.solve(operation.request_type.model_validate(body))
        except SolverError as refusal:
            return replace(refused, seconds=time.process_time() - began, refusal=str(refusal)), None
        answered = replace(
            refused, claimed=answer.relative_error, seconds=time.process_time() - began
        )
        result = answer.result.model_dump(mode="json")
        count, found = _comparisons(
            Case(model, metric, body, answer.method, result), answer.warnings, subject.truths
        )
        return replace(answered, numbers=count, comparisons=found), result

    first, moments = check("moments", {})
    if moments is None:
        return [first]
    others = subject.metrics(system)
    metric = others[seed % len(others)]
    rate = sum(find(model, "moments").model.system.model_validate(system).rates)
    return [first, check(metric, _options(metric, rate, moments))[0]]
