"""The audit's tables, and its targets."""

import statistics
from collections.abc import Sequence

from benchmarks.audit.checks import Check, Comparison
from benchmarks.tables import duration, print_table

MOST_UNDERSTATEMENT = 10
LEAST_REACHED = 0.99
LEAST_WITH_TRUTH = 0.95
# The intervals are meant to miss one time in a thousand, but one run's numbers miss together.
MOST_INTERVALS_MISSED = 0.02


def _reached(checks: Sequence[Check]) -> float:
    return statistics.mean(check.claimed <= check.target for check in checks)


def _independent(check: Check) -> list[Comparison]:
    return [one for one in check.comparisons if one.truth.independent]


def _with_truth(checks: Sequence[Check]) -> float:
    return statistics.mean(bool(_independent(check)) for check in checks)


def _intervals_missed(check: Check) -> list[Comparison]:
    intervals = (one for one in check.comparisons if one.truth.half_width is not None)
    return [one for one in intervals if one.distance > one.truth_error]


def _model_row(name: str, checks: Sequence[Check]) -> list[object]:
    started = [one for one in checks if one.predicted_seconds]  # the others were refused at once
    slowness = statistics.quantiles((one.seconds / one.predicted_seconds for one in started), n=20)
    return [
        name,
        len(checks),
        f"{_reached(checks):.1%}",
        f"{_with_truth(checks):.1%}",
        f"{statistics.mean(0 < one.numbers == len(_independent(one)) for one in checks):.1%}",
        f"{max(check.understatement for check in checks):.2f}",
        duration(statistics.median(check.seconds for check in checks)),
        f"{slowness[0]:.1f} to {slowness[-1]:.1f}",
    ]


def _truth_rows(checks: Sequence[Check]) -> list[list[object]]:
    by_source: dict[str, list[tuple[Check, Comparison]]] = {}
    for check in checks:
        for one in check.comparisons:
            by_source.setdefault(one.truth.source, []).append((check, one))
    rows: list[list[object]] = []
    for source, pairs in sorted(by_source.items(), key=lambda item: -len(item[1])):
        truth, comparisons = pairs[0][1].truth, [one for _, one in pairs]
        outcome = f"worst distance {max(one.distance for one in comparisons):.0e}"
        if truth.half_width is not None:
            missed = sum(one.distance > one.truth_error for one in comparisons)
            outcome = f"{missed} outside their intervals"
        rows.append(
            [
                source,
                "yes" if truth.independent else "no",
                len({id(check) for check, _ in pairs}),
                len(pairs),
                f"{statistics.median(one.truth_error for one in comparisons):.0e}",
                outcome,
            ]
        )
    answers = sum(not _independent(check) for check in checks)
    numbers = sum(check.numbers - len(_independent(check)) for check in checks)
    return [*rows, ["no independent truth", "", answers, numbers, "", ""]]


def _failure_row(check: Check) -> list[object]:
    worst = max(
        check.comparisons,
        key=lambda one: one.distance / (check.claimed + one.conceded + one.truth_error),
        default=None,
    )
    return [
        check.subject,
        check.seed,
        check.metric,
        f"{check.claimed:.0e}",
        f"{worst.distance:.0e}" if worst else "",
        duration(check.seconds),
        f"{worst.path}, by {worst.truth.source}" if worst else check.refusal,
    ]


def print_report(checks: Sequence[Check]) -> None:
    names = dict.fromkeys(check.subject for check in checks)
    rows = [_model_row(f"`{n}`", [one for one in checks if one.subject == n]) for n in names]
    header = [
        "model",
        "answers",
        "reach their target",
        "have an independent truth",
        "for every number",
        "worst distance / claims",
        "median time",
        "time / predicted, 5% to 95%",
    ]
    print_table("Accuracy", header, [*rows, _model_row("all", checks)])
    print_table(
        "Truths",
        ["truth", "independent", "answers", "numbers", "its median error", "outcome"],
        _truth_rows(checks),
    )
    print_table(
        "Answers that miss the tolerance or an interval, understate their error or take over 3 s",
        ["model", "seed", "metric", "claimed", "distance", "time", "where"],
        (
            _failure_row(one)
            for one in checks
            if one.claimed > one.target
            or one.understatement > 1
            or _intervals_missed(one)
            or one.seconds > 3
        ),
    )


def targets_met(checks: Sequence[Check]) -> bool:
    intervals = sum(len(check.comparisons) - len(check.sharp) for check in checks)
    missed = sum(len(_intervals_missed(check)) for check in checks)
    return (
        _reached(checks) >= LEAST_REACHED
        and _with_truth(checks) >= LEAST_WITH_TRUTH
        and all(check.understatement <= MOST_UNDERSTATEMENT for check in checks)
        and missed <= MOST_INTERVALS_MISSED * intervals
    )
