"""`make audit`: how often `auto` reaches its tolerance, and whether its claimed errors hold."""

import argparse
import statistics
import sys
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor

from tqdm import tqdm

from benchmarks.audit.checks import TOLERANCE, Check, check_system
from benchmarks.audit.systems import MODELS
from benchmarks.tables import duration, print_table

MOST_UNDERSTATEMENT = 10
LEAST_REACHED = 0.99


def _reached(checks: Sequence[Check]) -> float:
    return statistics.mean(check.claimed <= TOLERANCE for check in checks)


def _row(name: str, checks: Sequence[Check]) -> list[object]:
    verified = [check for check in checks if check.source]
    slowness = statistics.quantiles((one.seconds / one.predicted_seconds for one in checks), n=20)
    return [
        name,
        len({(check.model, check.seed) for check in checks}),
        len({(check.model, check.seed) for check in verified}),
        f"{len(verified)} of {len(checks)}",
        f"{_reached(checks):.1%}",
        f"{max((check.true_error for check in verified), default=0):.0e}",
        f"{max((check.understatement for check in verified), default=0):.2f}",
        duration(statistics.median(check.seconds for check in checks)),
        f"{slowness[0]:.1f} to {slowness[-1]:.1f}",
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=int, default=400, help="per model")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--processes", type=int)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.systems)
    cases = [(model, seed) for seed in seeds for model in arguments.models]
    with ProcessPoolExecutor(arguments.processes) as pool:
        found = tqdm(
            pool.map(check_system, *zip(*cases, strict=True)), total=len(cases), disable=None
        )
        checks = [check for each in found for check in each]
    header = [
        "model",
        "systems",
        "with a truth",
        "answers with a truth",
        "reach 1e-9",
        "worst distance",
        "worst distance / claims",
        "median time",
        "time / predicted, 5% to 95%",
    ]
    rows = [
        _row(f"`{m}`", [check for check in checks if check.model == m]) for m in arguments.models
    ]
    print_table("Accuracy", header, [*rows, _row("all", checks)])
    print_table(
        "Truths",
        ["source", "answers"],
        Counter(check.source or "none" for check in checks).most_common(),
    )
    print_table(
        "Answers that miss the tolerance, understate their error or take over 3 s",
        ["model", "seed", "metric", "claimed", "distance", "time", "where"],
        (
            [
                c.model,
                c.seed,
                c.metric,
                f"{c.claimed:.0e}",
                f"{c.true_error:.0e}" if c.source else "",
                duration(c.seconds),
                c.where,
            ]
            for c in checks
            if c.claimed > TOLERANCE or c.understatement > 1 or c.seconds > 3
        ),
    )
    honest = all(check.understatement <= MOST_UNDERSTATEMENT for check in checks)
    return 0 if honest and _reached(checks) >= LEAST_REACHED else 1


if __name__ == "__main__":
    sys.exit(main())
