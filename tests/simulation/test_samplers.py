import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import special, stats

from solvers.laws.arrivals import Arrivals
from solvers.laws.durations import Duration
from solvers.simulation.samplers import arrivals_sampler, duration_sampler

SIZE = 100_000
COUNTS = [
    {"type": "poisson", "mean": 0.7},
    {"type": "bernoulli", "mean": 0.3},
    {"type": "binomial", "n": 4, "mean": 1.2},
    {"type": "binomial", "n": 40, "mean": 9},
    {"type": "negative_binomial", "shape": 0.4, "mean": 0.8},
    {"type": "geometric", "mean": 0.6},
    {"type": "geometric", "mean": 0},
    {"type": "shifted_geometric", "mean": 1.5},
    {"type": "table", "probabilities": [0.5, 0, 0.3, 0.2, 0]},
    {"type": "table", "probabilities": [0.05] * 20},
]
ARRIVALS = [
    *({"type": "independent", "streams": [count, COUNTS[0]]} for count in COUNTS),
    *({"type": "split", "total": count, "fraction": 0.3} for count in COUNTS),
    {"type": "identical", "each": COUNTS[4]},
    {"type": "table", "probabilities": [[0.5, 0, 0.1], [0.15, 0.25, 0]]},
]
DURATIONS = [
    ({"type": "exponential", "mean": 2}, stats.expon(scale=2).cdf),
    ({"type": "gamma", "shape": 0.5, "mean": 2}, stats.gamma(0.5, scale=4).cdf),
    (
        {"type": "weibull", "shape": 0.7, "mean": 2},
        stats.weibull_min(0.7, scale=2 / special.gamma(1 + 1 / 0.7)).cdf,
    ),
    ({"type": "pareto", "shape": 1.5, "mean": 3}, stats.pareto(1.5).cdf),
    (
        {"type": "lognormal", "mean": 2, "cv": 3**0.5},
        stats.lognorm(np.sqrt(np.log(4)), scale=1).cdf,
    ),
    ({"type": "uniform", "low": 1, "high": 4}, stats.uniform(1, 3).cdf),
    (
        {"type": "hyperexponential", "probabilities": [0.9, 0.1], "means": [1, 10]},
        lambda x: 1 - 0.9 * np.exp(-x) - 0.1 * np.exp(-x / 10),
    ),
]


@pytest.mark.parametrize("description", ARRIVALS, ids=str)
def test_arrivals_have_their_laws_masses(description):
    law = TypeAdapter(Arrivals).validate_python(description)
    first, second = arrivals_sampler(law)(np.random.default_rng(1), SIZE)
    seen = np.histogram2d(first, second, np.arange(26) - 0.5)[0]
    expected = SIZE * law.masses(25, 25)
    assert not seen[expected == 0].any()
    assert np.all(np.abs(seen - expected) <= 5 * np.sqrt(expected) + 3)


@pytest.mark.parametrize(("description", "cdf"), DURATIONS, ids=[d["type"] for d, _ in DURATIONS])
def test_durations_have_their_laws_distribution(description, cdf):
    sampler = duration_sampler(TypeAdapter(Duration).validate_python(description))
    assert stats.kstest(sampler(np.random.default_rng(1), SIZE), cdf).pvalue > 1e-4


def test_empirical_durations_are_the_samples_equally_often():
    law = TypeAdapter(Duration).validate_python({"type": "empirical", "samples": [3, 1, 1, 8]})
    drawn = duration_sampler(law)(np.random.default_rng(1), SIZE)
    values, counts = np.unique(drawn, return_counts=True)
    assert values.tolist() == [1, 3, 8]
    assert counts / SIZE == pytest.approx([0.5, 0.25, 0.25], abs=0.01)
