"""Our solver and simulator against the baselines, at equal accuracy, on one core."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks import baselines
from benchmarks.tables import duration, ratio, seconds, verdict
from solvers import solve
from solvers.numerics.arrays import Reals
from solvers.schema import Pair

ACCURACY = 1e-8
# Reaching `ACCURACY` with both queues long would take the QBD several minutes.
LONGEST_CUT = 1000


def _rates(load: float) -> Pair[float]:
    return 0.6 * load, 0.4 * load


def _request(weight: float, load: float) -> dict[str, Any]:
    system = {"arrival_rates": _rates(load), "service_rates": [1, 1], "weight": weight}
    return {"system": system}


def _ours(weight: float, load: float, method: str, tolerance: float = ACCURACY) -> Reals:
    request = _request(weight, load) | {"method": method, "tolerance": tolerance}
    result = solve("continuous-gps", "moments", request).result
    return np.array([*result.mean, *result.variance, result.covariance])


def _error(found: Reals, truth: Reals) -> float:
    return float(np.abs(found / truth[: len(found)] - 1).max())


def _least(good: Callable[[int], bool], high: int) -> int:
    low = 1
    while high - low > max(1, high // 100):
        middle = (low + high) // 2
        low, high = (low, middle) if good(middle) else (middle, high)
    return high


def _best_cuts(weight: float, load: float, count: int) -> Pair[int]:
    """The smallest truncation at which the first `count` moments are accurate enough."""
    truth = _ours(weight, load, "kernel", 1e-12)

    def good(cuts: Pair[int]) -> bool:
        return _error(baselines.sparse_chain(_rates(load), weight, cuts)[:count], truth) <= ACCURACY

    longest = int(40 / (1 - load))
    second = _least(lambda cut: good((longest, cut)), 64)
    return _least(lambda cut: good((cut, second)), longest), second


def _row(
    weight: float, load: float, name: str, baseline: Callable[[], Reals], target: float
) -> list[str]:
    found: list[Reals] = []
    theirs = seconds(lambda: found.append(baseline()))
    truth = _ours(weight, load, "kernel", 1e-12)
    ours, kernel = (seconds(lambda m=m: _ours(weight, load, m)) for m in ("auto", "kernel"))
    errors = _error(found[0], truth), _error(_ours(weight, load, "auto"), truth)
    return [
        f"weight {weight}, load {load}",
        f"{name}: {duration(theirs)}, off by {errors[0]:.0e}",
        f"{duration(ours)}, off by {errors[1]:.0e}",
        ratio(theirs / ours),
        f"{ratio(target)}: {verdict(theirs / ours >= target)}",
        f"{duration(kernel)}, ratio {ratio(theirs / kernel)}",
    ]


def solver_rows() -> Iterator[list[str]]:
    heavy = _rates(0.99)
    yield _row(
        0.6,
        0.99,
        f"QBD cut at {LONGEST_CUT}",
        lambda: baselines.matrix_geometric(heavy, 0.6, LONGEST_CUT),
        2000,
    )
    cuts = _best_cuts(0.3, 0.99, 5)
    yield _row(
        0.3,
        0.99,
        f"sparse chain {cuts[0]} x {cuts[1]}",
        lambda: baselines.sparse_chain(heavy, 0.3, cuts),
        100,
    )
    truth = _ours(0.3, 0.99, "kernel", 1e-12)
    cut = _least(lambda n: _error(baselines.matrix_geometric(heavy, 0.3, n), truth) <= ACCURACY, 64)
    yield _row(
        0.3, 0.99, f"QBD cut at {cut}", lambda: baselines.matrix_geometric(heavy, 0.3, cut), 1
    )
    box = _best_cuts(0.3, 0.8, 2)
    baselines.line_chain(_rates(0.8), 0.3, (2, 2))  # its imports are not part of a solve
    yield _row(
        0.3,
        0.8,
        f"LINE {box[0]} x {box[1]}, means only",
        lambda: baselines.line_chain(_rates(0.8), 0.3, box),
        5000,
    )


def simulator_rows() -> Iterator[list[str]]:
    steps, rates = 10**8, _rates(0.8)
    request = _request(0.3, 0.8) | {"seed": 1}
    solve("continuous-gps", "simulation", request | {"steps": 10**5})
    ours = steps / seconds(
        lambda: solve("continuous-gps", "simulation", request | {"steps": steps}), 2
    )
    simulators: list[tuple[str, Callable[[int], int], float | None]] = [
        ("SimPy, one process", lambda events: baselines.simpy_events(rates, 0.3, events), 200),
        ("Ciw, first come first served", lambda events: baselines.ciw_events(rates, events), None),
    ]
    for name, simulate, target in simulators:
        simulate(100)
        theirs = 10**5 / seconds(lambda simulate=simulate: simulate(10**5), 1)
        goal = f"{target}: {verdict(ours / theirs >= target)}" if target else ""
        yield [name, ratio(theirs), ratio(ours), ratio(ours / theirs), goal]
