import numpy as np
import pytest

from solvers import progress
from solvers.numerics.collocation import collocate


@pytest.mark.parametrize(("unknowns", "checkpoints"), [(30, 3), (400, 4)])
def test_nearly_dependent_columns_are_solved_in_steps_that_can_be_stopped(unknowns, checkpoints):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(unknowns, unknowns, 2)) @ [1, 1j]
    rows[:, 1] = rows[:, 0] + 1e-7 * rows[:, 1]
    planted, reports = rng.normal(size=unknowns), []
    with progress.watched_by(reports.append):
        fit = collocate(rows, rows @ planted)
    np.testing.assert_allclose(fit.coefficients[:, 0], planted, atol=1e-6)
    assert fit.residual < 1e-12
    assert len(reports) >= checkpoints
