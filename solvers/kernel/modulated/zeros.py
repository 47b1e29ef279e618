"""The m zeros in the right half-plane of det(D + E + c z I - sum of D_i (1 - b_i(z))).

They are the eigenvalues of a matrix S with D + E + c S - sum of D_i (I - b_i(S)) = 0, and
exp(-S x) is the transform of the time until a backlog x is cleared at speed c (Lucantoni, 1991).
Newton's method for S finds all m together, so that none is found twice. It works in the basis of
S's eigenvectors, where a step takes m small linear systems and b is only needed at numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers import progress
from solvers.laws.durations import DurationLaw
from solvers.numerics.arrays import EPSILON, Reals, Values

_MAX_STEPS = 70
# Newton's method squares the error, so a step this small is the last one needed.
_LAST_STEP = 3e-9
_SLOPE_STEP = 1e-7
# Up to this size, a turn of the eigenvectors is taken to first order, with no eigenproblem.
_SMALL_TURN = 0.2

Inflows = Sequence[tuple[Reals, DurationLaw]]
"""The matrices D_i, each with the law whose transform is b_i."""


@dataclass(frozen=True, eq=False)
class Zeros:
    values: Values
    """A row of m zeros for each E."""
    vectors: Values
    """For each E, a matrix whose columns are the null vectors."""

    def parts_of_ones(self) -> Values:
        """The null vectors as rows, scaled so that they add up to a row of ones."""
        ones = np.ones((*self.values.shape, 1))
        return np.asarray(self.vectors.mT * np.linalg.solve(self.vectors, ones))

    def rows_like(self, rows: Values) -> Values:
        """For each E, the one row that times each null vector gives what that zero's row does."""
        products = np.einsum("njp,npj->nj", rows, self.vectors)
        return np.asarray((products[:, None] @ self._inverses)[:, 0])

    @cached_property
    def _inverses(self) -> Values:
        return np.linalg.inv(self.vectors)


def right_zeros(generator: Reals, extra: Values, speed: float, inflows: Inflows) -> Zeros:
    """The zeros for each matrix E of `extra`, with D = `generator` and c = `speed`."""
    # The start takes b = 0.0001, not 0: without any arrivals the eigenvectors may coincide.
    start = 0.9999 * sum(matrix for matrix, _ in inflows) - generator - extra
    values, vectors = np.linalg.eig(np.asarray(start / speed, complex))
    floor = EPSILON * np.abs(values).max(axis=1, keepdims=True)
    open_, last_sizes = np.arange(len(extra)), np.full(len(extra), np.inf)
    for _ in range(_MAX_STEPS):
        progress.checkpoint()
        z, v = values[open_], vectors[open_]
        step = _newton_step(generator, extra[open_], speed, inflows, Zeros(z, v))
        moved, left_out = _moved(Zeros(z, v), step)
        values[open_], vectors[open_] = moved.values, moved.vectors
        sizes = np.abs(step) / (
            np.maximum(np.abs(z[:, None]), np.abs(z[..., None])) + floor[open_, None]
        )
        sizes = sizes.max(axis=(1, 2))
        # Where two null vectors nearly coincide, rounding stops the steps from shrinking.
        stalled = (sizes < 1e-4) & (sizes > 0.9 * last_sizes)
        going = ~(((sizes < _LAST_STEP) & (left_out <= floor[open_, 0])) | stalled)
        open_, last_sizes = open_[going], sizes[going]
        if not len(open_):
            return Zeros(values, vectors)
    raise FloatingPointError("the kernel's zeros were not found")


def _newton_step(
    generator: Reals, extra: Values, speed: float, inflows: Inflows, zeros: Zeros
) -> Values:
    """The change in S, in the basis of its eigenvectors."""
    z, v = zeros.values, zeros.vectors
    # D takes a constant vector to 0, so leaving that part out keeps the digits of a small zero.
    misses = generator @ (v - v[:, :1]) + extra @ v + speed * v * z[:, None]
    jacobians = speed * v[:, None]
    gaps = z[:, None] - z[..., None]
    nudges = _SLOPE_STEP * np.abs(z) + 1e-100
    close = np.abs(gaps) <= nudges[..., None]
    for matrix, law in inflows:
        here, beside = law.complement(np.array([z, z + nudges]))
        chords = (here[:, None] - here[..., None]) / np.where(close, 1, gaps)
        slopes = np.where(close, ((beside - here) / nudges)[..., None], chords)
        arriving = matrix @ v
        misses -= arriving * here[:, None]
        jacobians = jacobians - arriving[:, None] * slopes[:, :, None]
    return np.asarray(-np.linalg.solve(jacobians, misses.mT[..., None])[..., 0].mT)


def _moved(zeros: Zeros, step: Values) -> tuple[Zeros, Reals]:
    """The eigenvalues and eigenvectors of S after a step, and how much of the step is left out."""
    diagonal = np.arange(step.shape[1])
    values = zeros.values + step[:, diagonal, diagonal]
    with np.errstate(divide="ignore", invalid="ignore"):  # equal zeros take the other branch
        turns = step / (values[:, None] - values[..., None])
    turns[:, diagonal, diagonal] = 0
    # What the first order leaves out must be small beside the smallest zero, or that zero could
    # be thrown past its neighbour on the left, which is no zero of S.
    turn, sizes = np.abs(turns).max(axis=(1, 2)), np.abs(values)
    allowed = 0.01 * sizes.min(axis=1) + EPSILON * sizes.max(axis=1)
    with np.errstate(invalid="ignore"):
        left_out = turn * np.abs(step).max(axis=(1, 2))
    large = ~((turn < _SMALL_TURN) & (left_out <= allowed))
    left_out[large] = 0
    turns[:, diagonal, diagonal] = 1
    if large.any():
        matrices = step[large]
        matrices[:, diagonal, diagonal] = values[large]
        values[large], turns[large] = np.linalg.eig(matrices)
    vectors = zeros.vectors @ turns
    return Zeros(values, vectors / np.abs(vectors).max(axis=1, keepdims=True)), left_out
