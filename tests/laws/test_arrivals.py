import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError
from scipy import stats
from scipy.special import comb

from solvers.laws.arrivals import Arrivals
from solvers.laws.counts import Count

COUNTS = [
    ({"type": "poisson", "mean": 0.7}, stats.poisson(0.7)),
    ({"type": "bernoulli", "mean": 0.7}, stats.bernoulli(0.7)),
    ({"type": "binomial", "n": 5, "mean": 0.7}, stats.binom(5, 0.14)),
    ({"type": "binomial", "n": 70, "mean": 0.7}, stats.binom(70, 0.01)),
    ({"type": "geometric", "mean": 0.25}, stats.geom(0.8, loc=-1)),
    ({"type": "shifted_geometric", "mean": 1.25}, stats.geom(0.8)),
    ({"type": "negative_binomial", "shape": 1.5, "mean": 0.5}, stats.nbinom(1.5, 0.75)),
    ({"type": "table", "probabilities": [0.1] * 10}, stats.randint(0, 10)),
]
SIZE = 60


@pytest.mark.parametrize(("fields", "law"), COUNTS)
def test_counts_have_scipys_probabilities_and_keep_digits_near_one(fields, law):
    count = TypeAdapter(Count).validate_python(fields)
    assert count.masses(SIZE) == pytest.approx(law.pmf(np.arange(SIZE)), rel=1e-12, abs=0)
    assert count.deficit(np.array([1e-20j])) == pytest.approx(1e-20j * law.mean(), rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "fields",
    [{"type": "split", "total": count, "fraction": 0.3} for count, _ in COUNTS]
    + [
        {"type": "independent", "streams": [COUNTS[0][0], COUNTS[6][0]]},
        {"type": "identical", "each": COUNTS[2][0]},
        {"type": "table", "probabilities": [[0.3, 0.1, 0, 0], [0.2, 0.15, 0.25, 0]]},
    ],
)
def test_a_joint_laws_formulas_match_sums_over_its_probabilities(fields):
    law = TypeAdapter(Arrivals).validate_python(fields)
    masses, n = law.masses(SIZE, SIZE), np.arange(SIZE)
    z1, z2 = np.array([0.3 + 0.8j]), np.array([-0.9 + 0.1j])
    w = 1 - z1, 1 - z2
    assert law.deficit(*w) == pytest.approx(1 - z1**n @ masses @ z2**n, rel=1e-12)
    assert law.own_deficit(*w) == pytest.approx((1 - z1**n) @ masses @ z2**n, rel=1e-12)
    assert law.slope(0, *w) == pytest.approx(n * z1 ** (n - 1) @ masses @ z2**n, rel=1e-11)
    assert law.swapped().slope(1, *w[::-1]) == pytest.approx(law.slope(0, *w), rel=1e-12)
    for i, j in [(1, 0), (1, 1), (0, 3), (2, 1)]:
        assert law.binomial_moment(i, j) == pytest.approx(
            comb(n, i) @ masses @ comb(n, j), rel=1e-12
        )


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"type": "table", "probabilities": [[0.5, 0.4], [0.08, 0]]}, "sum to 0.98"),
        ({"type": "table", "probabilities": [[0.5, 0.4], [0.1]]}, "row 1 has 1 entries"),
        ({"type": "identical", "each": {"type": "binomial", "n": 2, "mean": 3}}, "at most 2"),
        ({"type": "identical", "each": {"type": "poisson", "mean": True}}, "valid number"),
        ({"type": "identical", "each": {"type": "poisson", "mean": 1e-300}}, "too small"),
    ],
)
def test_a_bad_law_is_refused_with_its_cause(fields, cause):
    with pytest.raises(ValidationError, match=cause):
        TypeAdapter(Arrivals).validate_python(fields)
