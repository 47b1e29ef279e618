import numpy as np
import pytest

from solvers import solve
from tests.parallel_overload.truth import count, overload, split


def joint_tail(arrivals, *points):
    return solve("parallel", "joint-tail", {"system": {"arrivals": arrivals}, "points": points})


def fields(found, code):
    return {warning.field for warning in found.warnings if warning.code == code}


@pytest.mark.parametrize(
    "law",
    [
        split(count("binomial", 1.5, n=3), 0.6),
        split(count("negative_binomial", 1.0, shape=8), 0.45),
        {"type": "table", "probabilities": [[0.5, 0.1, 0.1], [0.1, 0.1, 0], [0.1, 0, 0]]},
    ],
)
def test_both_terms_match_high_precision(law):
    points = [(7, 2), (3, 60), (100, 40)]
    found = joint_tail(law, *points)
    first, second = overload(law, 1, 1)[1], overload(law, 2, 1)[1]
    expected = [[float(first(n, m)) for n, m in points], [float(second(m, n)) for n, m in points]]
    terms = found.result.given_first, found.result.given_second
    np.testing.assert_allclose(terms, expected, rtol=min(1e-11, 3 * found.relative_error))
    assert {"given_first", "given_second"} <= fields(found, "approximation")


@pytest.mark.parametrize(
    ("trials", "mean", "points", "miss"),
    [(2, 1.8, [(10, 10), (20, 10)], 1e-5), (5, 1.4, [(20, 20), (30, 4)], 0.03)],
)
def test_the_sum_is_given_where_it_holds(trials, mean, points, miss):
    result = joint_tail(split(count("binomial", mean, n=trials)), *points).result
    assert result.combined == pytest.approx(
        np.add(result.given_first, result.given_second), 1e-15, 0
    )
    np.testing.assert_allclose(result.combined, result.exact, rtol=miss)


@pytest.mark.parametrize(
    ("total", "point", "excess"),
    [
        (count("binomial", 1.4, n=5), (10, 10), 1.10),
        (count("binomial", 1.4, n=20), (10, 10), 1.69),
        (count("negative_binomial", 1.4, shape=5), (10, 10), 3.46),
        (count("negative_binomial", 1.4, shape=5), (30, 4), 107.07),
    ],
)
def test_the_sum_is_withheld_where_it_fails(total, point, excess):
    """The excesses come from iterating the balance equations."""
    found = joint_tail(split(total), point)
    result = found.result
    ratio = (result.given_first[0] + result.given_second[0]) / result.exact[0]
    assert ratio == pytest.approx(excess, abs=0.006)
    assert result.combined is None
    assert "combined" in fields(found, "undefined")


def test_a_switch_keeps_its_sum_and_names_the_points_too_near_an_axis():
    found = joint_tail(split(count("binomial", 1.6, n=2)), (10, 10), (10, 0))
    ratios = np.divide(found.result.combined, found.result.exact)
    assert ratios == pytest.approx([1, 14.06], abs=0.006)
    outside = {one.field: one.details for one in found.warnings if one.code == "outside-range"}
    assert outside["combined"] == {"indices": [1]}


def test_double_counting_is_found_where_no_exact_value_is_known():
    nearly_independent = split(count("binomial", 1.9, n=200))
    result = joint_tail(nearly_independent, (300, 300)).result
    assert result.exact == [None]
    assert result.combined is None
    assert joint_tail(split(count("binomial", 1.8, n=2)), (300, 300)).result.combined[0] > 0


@pytest.mark.parametrize(
    "law",
    [
        split(count("poisson", 1.4), 0.6),
        split(count("shifted_geometric", 1.4), 0.55),
        {"type": "independent", "streams": [count("geometric", 0.9), count("poisson", 0.5)]},
        {"type": "table", "probabilities": np.outer([0.6, 0.3, 0.1], [0.7, 0.1, 0.2]).tolist()},
    ],
)
def test_coinciding_terms_count_once(law):
    result = joint_tail(law, (12, 12)).result
    assert result.combined == result.given_first
    np.testing.assert_allclose(result.combined, result.exact, rtol=1e-6)


def test_points_outside_the_range_are_named():
    found = joint_tail(split(count("geometric", 1.0), 0.8), (30, 4), (10, 10))
    (outside,) = (warning for warning in found.warnings if warning.code == "outside-range")
    assert (outside.field, outside.details["indices"]) == ("given_first", [1])
    assert fields(found, "undefined") == {"given_second", "combined"}


@pytest.mark.parametrize(
    "law",
    [
        {"type": "identical", "each": count("poisson", 0.6)},
        split(count("geometric", 1.0)),
        split(count("bernoulli", 0.9)),
        {"type": "independent", "streams": [count("poisson", 0.5), count("poisson", 0)]},
    ],
)
def test_without_poles_only_the_exact_value_is_given(law):
    found = joint_tail(law, (0, 0))
    assert fields(found, "undefined") == {"given_first", "given_second", "combined"}
    assert (found.result.given_first, found.result.given_second) == (None, None)
    moments = solve("parallel", "moments", {"system": {"arrivals": law}}).result
    assert found.result.exact[0] == pytest.approx(moments.both_empty_probability, rel=1e-9)


def test_no_points_and_the_farthest_point():
    law = split(count("binomial", 1.4, n=3))
    assert joint_tail(law).result.combined == []
    found = joint_tail(law, (10**15, 10**15))
    assert (found.result.given_first, found.result.exact) == ([0], [None])
    assert fields(found, "not-computed") == {"exact"}
