import pytest

from solvers import solve
from tests.reference import CASES, misses


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_reference_case(case):
    _, _, model, metric = case["route"].split("/")
    answer = solve(model, metric, case["request"]).model_dump(mode="json")
    assert not list(misses(answer["result"], case["expect"], case["rel_tol"], case["abs_tol"]))
