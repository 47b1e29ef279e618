"""Systems to test with, given as JSON."""

import numpy as np

from solvers import solve

EXPONENTIAL = {"type": "exponential", "mean": 1}
# Each has mean 1.
LAWS = {
    "exponential": EXPONENTIAL,
    "deterministic": {"type": "deterministic", "mean": 1},
    "gamma": {"type": "gamma", "shape": 0.4, "mean": 1},
    "erlang": {"type": "gamma", "shape": 30, "mean": 1},
    "heavy-weibull": {"type": "weibull", "shape": 0.5, "mean": 1},
    "light-weibull": {"type": "weibull", "shape": 2, "mean": 1},
    "pareto": {"type": "pareto", "shape": 4.5, "mean": 1},
    "lognormal": {"type": "lognormal", "cv": 0.8, "mean": 1},
    "uniform": {"type": "uniform", "low": 0.5, "high": 1.5},
    "hyperexponential": {
        "type": "hyperexponential",
        "probabilities": [0.9, 0.1],
        "means": [0.5, 5.5],
    },
    "empirical": {"type": "empirical", "samples": [0, 0.5, 0.5, 1, 3]},
}
EVERY_LAW = tuple(LAWS.values())


def pareto(shape):
    return {"type": "pareto", "shape": shape, "mean": 1}


def ask(metric, system, **options):
    return solve("time-limited-polling", metric, {"system": system, **options})


def polled(laws, loads, visits=(2, 3)):
    """The system with these loads; the laws must have mean 1."""
    rates = [load * visit / sum(visits) for load, visit in zip(loads, visits, strict=True)]
    return {"arrival_rates": rates, "service_times": list(laws), "mean_visit_times": list(visits)}


def alone(law, load, visits=(2, 3)):
    """Only queue 1 has arrivals."""
    return polled((law, EXPONENTIAL), (load, 0), visits)


def random_system(seed, laws=EVERY_LAW, loads=(0.01, 0.9999), visits=(1e-3, 1e3)):
    rng = np.random.default_rng(seed)
    spare = np.exp(rng.uniform(*np.log(1 - np.array(loads))[::-1], 2))
    times = np.exp(rng.uniform(*np.log(visits)) + rng.uniform(-1, 1, 2))
    return polled(
        [laws[i] for i in rng.integers(len(laws), size=2)], (1 - spare).tolist(), times.tolist()
    )


def swapped(system):
    return {name: pair[::-1] for name, pair in system.items()}


def in_unit(system, factor):
    """The same system with every time multiplied by `factor`."""

    def stretched(law):
        times = {"mean", "means", "low", "high", "samples"} & law.keys()
        return {**law, **{name: np.multiply(law[name], factor).tolist() for name in times}}

    return {
        "arrival_rates": [rate / factor for rate in system["arrival_rates"]],
        "service_times": [*map(stretched, system["service_times"])],
        "mean_visit_times": [time * factor for time in system["mean_visit_times"]],
    }


def assert_within(got, want, error, floor=0.0):
    """`error` is relative, and is measured against `floor` for smaller values."""
    got, want = np.asarray(got), np.asarray(want)
    assert got.shape == want.shape
    assert (np.abs(got - want) <= error * np.maximum(np.abs(want), floor)).all(), (got, want, error)


def codes(answer):
    return {(warning.code, warning.field) for warning in answer.warnings}
