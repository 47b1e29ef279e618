"""A slice of `make audit`."""

import pytest

from benchmarks.audit.checks import TOLERANCE, check_system
from benchmarks.audit.systems import MODELS

# In GPS 89 a saturated queue is seldom empty, which its marginal must not get by subtraction.
# In GPS 866 one service is a hundred times slower, and its far delays need the widest circles.
CASES = [(model, seed) for model in MODELS for seed in range(1, 5)] + [("gps", 89), ("gps", 866)]


@pytest.mark.parametrize(("model", "seed"), CASES)
def test_answers_reach_the_tolerance_and_their_claimed_errors_hold(model, seed):
    for check in check_system(model, seed):
        assert check.claimed <= TOLERANCE, check
        assert check.understatement <= 10, check
