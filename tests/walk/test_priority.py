import pytest

from benchmarks.audit.errors import distance
from benchmarks.audit.systems import random_system
from solvers.models.continuous_gps.system import ContinuousGpsSystem
from tests.walk.asking import ask, continuous, poisson
from tests.walk.truth import priority_moments

EXCLUSIVE = {"type": "table", "probabilities": [[1e-4, 0.4], [0.5999, 0]]}
EXTREMES = [
    ("gps", {"arrivals": poisson(0.9999, 1e-9), "weight": 1}),
    ("gps", {"arrivals": poisson(0.9999, 1e-9), "weight": 0}),
    ("gps", {"arrivals": EXCLUSIVE, "weight": 0}),
    ("gps", {"arrivals": poisson(1e-7, 0.89), "weight": 1, "service_probabilities": [1e-6, 1]}),
    ("continuous-gps", continuous([0.9998e6, 1e-4], 1, (1e6, 1))),
]
RANDOM = [
    (model, random_system(model, seed) | {"weight": seed % 2})
    for model in ("gps", "continuous-gps")
    for seed in range(12)
]


@pytest.mark.parametrize(("model", "system"), EXTREMES + RANDOM)
def test_moments_are_the_derivatives_of_the_transform(model, system):
    answer, truth = ask(model, "moments", system), priority_moments(system)
    miss, where = distance(answer.result.model_dump(mode="json"), truth)
    assert miss <= answer.relative_error <= 1e-9, where


def test_a_changed_copy_of_a_system_has_its_own_walk():
    system = ContinuousGpsSystem(**continuous([0.3, 0.2], 1))
    assert system.walk.busy == (1, 0)
    assert system.model_copy(update={"weight": 0.25}).walk.busy == (0.25, 0.75)
