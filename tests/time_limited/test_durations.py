import math

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from solvers.laws.durations import MAX_SAMPLES, Duration
from tests.time_limited.systems import LAWS, assert_within, pareto
from tests.time_limited.truth import mp, service_transform

parse = TypeAdapter(Duration).validate_python
MANY_SAMPLES = np.random.default_rng(0).lognormal(size=300)
MORE_LAWS = {
    **LAWS,
    "pareto-whole": pareto(3),
    "pareto-heaviest": pareto(1.01),
    "narrow-lognormal": {"type": "lognormal", "cv": 0.01, "mean": 1},
    "wide-lognormal": {"type": "lognormal", "cv": 20, "mean": 1},
    "narrow-weibull": {"type": "weibull", "shape": 40, "mean": 1},
    "nearly-exponential": {"type": "weibull", "shape": 0.97, "mean": 1},
    "many-samples": {"type": "empirical", "samples": (MANY_SAMPLES / MANY_SAMPLES.mean()).tolist()},
}


def assert_residual(law, points):
    transform, found = service_transform(law), parse(law).residual(np.array(points, complex))
    exact = [(1 - transform(mp.mpc(s))) / s for s in points]
    assert_within(found.transform, [complex(value) for value in exact], 1e-13)
    return found, exact


@pytest.mark.parametrize("name", MORE_LAWS)
def test_transform_and_its_deficit_keep_their_digits(name):
    found, exact = assert_residual(MORE_LAWS[name], [0.02j, 0.7, 1 - 2j, 45j])
    assert_within(found.deficit, [complex(1 - value) for value in exact], 1e-12)


@pytest.mark.parametrize("name", LAWS)
def test_moments_are_the_slopes_of_the_transform(name):
    law, s = parse(LAWS[name]), 1e-6
    deficit = law.residual(np.array([1j * s])).deficit[0]
    assert law.expected == law.moment(1) == pytest.approx(1, rel=1e-15)
    assert_within(
        [deficit.imag / s, deficit.real / s**2], [law.moment(2) / 2, law.moment(3) / 6], 1e-7
    )


@pytest.mark.parametrize("name", ["pareto", "pareto-whole", "heavy-weibull", "light-weibull"])
def test_transform_is_continued_left_of_the_imaginary_axis(name):
    reach = min(parse(MORE_LAWS[name]).reach, 3)
    assert_residual(MORE_LAWS[name], [reach * s for s in (-0.9 + 0.01j, -0.5 + 0.4j, -0.9 - 6j)])


def test_jump_across_the_cut_keeps_its_digits_however_small():
    u = np.array([1e-3, 0.02, 0.1])
    jump = parse(LAWS["heavy-weibull"]).residual(-u + 0j).deficit.imag * u
    assert_within(jump, np.sqrt(math.pi / (2 * u)) * np.exp(-1 / (2 * u)), 1e-11)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ({"type": "uniform", "low": 2, "high": 2}, "must be below high"),
        (
            {"type": "hyperexponential", "probabilities": [0.5, 0.48], "means": [1, 2]},
            "sum to 0.98",
        ),
        ({"type": "hyperexponential", "probabilities": [1], "means": [1, 2]}, "but 2 means"),
        ({"type": "empirical", "samples": [0, 0]}, "every sample is 0"),
        ({"type": "empirical", "samples": []}, "at least 1"),
        ({"type": "empirical", "samples": [1.0] * (MAX_SAMPLES + 1)}, "at most"),
        (pareto(1), "greater than 1"),
        ({"type": "weibull", "shape": 0.01, "mean": 1}, "0.1"),
        ({"type": "lognormal", "cv": True, "mean": 1}, "valid number"),
        ({"type": "exponential", "rate": 1}, "mean"),
    ],
)
def test_bad_laws_are_refused_with_the_cause(law, cause):
    with pytest.raises(ValidationError, match=cause):
        parse(law)


def test_ten_probabilities_of_a_tenth_are_a_law():
    law = parse({"type": "hyperexponential", "probabilities": [0.1] * 10, "means": [2] * 10})
    assert law.memoryless
    assert law.expected == pytest.approx(2, rel=1e-15)


@pytest.mark.parametrize(
    ("samples", "span"), [([0.3, 0.7, 1.1], 0.1), ([0, 250, 400], 50), ([1, math.pi, math.e], 0)]
)
def test_samples_on_a_lattice_are_recognised(samples, span):
    assert parse({"type": "empirical", "samples": samples}).span == pytest.approx(span, rel=1e-15)
