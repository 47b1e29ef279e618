"""Exceedances with the queue's own work left unprojected, for tails that have jumps and kinks.

A basis follows such a tail to only two or three digits, but it finds the chance of an empty queue
far better. Given that, the balance gives the transform of the row U(x) = P(V > x, surroundings):

    Û(s) (C + s R - (1 - b(s)) D) = U(0) R - u D (1 - b(s)) / s.

C, R and D are the generator, speed and arrivals of the surroundings, and u is their steady state.
b is the transform of the service time, which is taken from the law as the solver takes it. A
customer is still there at time t if the work that it found is more than the service S since then,
and E[exp(s S)] = exp(t (C + s R)) 1. A Fourier series in s, faded by a window, gives E[U(S)].
Close to a jump or a kink the value depends on the window, which shows in the error.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg
from scipy.special import erfc

from benchmarks.audit.truths.bursty.poles import decay_rate
from benchmarks.audit.truths.bursty.work import QueueWork, Surroundings
from solvers.numerics.arrays import Reals, Values

WIDEST_GROUP = 4
"""One series serves times within this factor."""
# The period is this many times the latest time, and the aliasing is exp(-_DAMPING).
_PERIOD, _DAMPING = 3, 20
_WINDOWS = 1, 0.9, 0.8
# The series in time fades over this many terms.
_FADING = 200


def exceedances(work: QueueWork, metric: str, times: Sequence[float], terms: int) -> Reals:
    """P(workload, wait or delay > t), in a column for each time.

    The first row is the best. The others have narrower windows, or the aliasing added.
    """
    around, period, places = work.surroundings, _PERIOD * max(times), np.arange(terms) + 0.5
    heavy = any(law.heavy_tailed for law in work.system.service_times)
    # On a line further left, a far tail keeps its digits.
    damping = _DAMPING - (0 if heavy else 0.8 * period * decay_rate(work.system, work.queue))
    s = (damping + 2j * math.pi * places) / period
    rows, at_zero = _transforms(work, s, with_service=metric == "delay")
    # The tail goes on as a constant to the left of 0, where a jump would slow the series.
    rows -= np.outer(1 / s, at_zero)
    if metric == "workload":
        values = rows[:, : around.count].sum(axis=1)[:, None] * np.exp(np.outer(s, times))
    else:
        seen = around.arrivals / work.system.rates[work.queue]
        values, at_zero = _after_service(around, rows @ seen, s, times), at_zero @ seen
    windows = _faded(1.15 * places / np.multiply(terms, _WINDOWS)[:, None] - 0.2)
    constant = at_zero[: around.count].sum() * math.exp(-np.logaddexp(0, -damping))
    found = 2 / period * (windows @ values).real + constant
    return np.vstack((found, found[0] * (1 + math.exp(-_DAMPING))))


def _faded(place: Reals) -> Reals:
    """Falls smoothly from 1 at 0 to 0 at 1."""
    return np.asarray(erfc(10.5 * (place - 0.5)) / 2)


def _transforms(work: QueueWork, s: Values, with_service: bool) -> tuple[Values, Reals]:
    """Û in a row for each s, and U(0); or the same with one more service time."""
    around, lost = work.surroundings, work.system.service_times[work.queue].complement(s)
    whole, at_zero = work.state[0], work.state[1:].sum(axis=0)
    parts = np.array([around.generator.T, around.speed.T, -around.arrivals.T], complex)
    sides = at_zero @ around.speed - np.outer(lost / s, whole @ around.arrivals)
    rows = np.array(
        [
            np.linalg.solve(np.tensordot([1, z, c], parts, 1), side)
            for z, c, side in zip(s, lost, sides, strict=True)
        ]
    )
    if with_service:
        return rows * (1 - lost[:, None]) + np.outer(lost / s, whole), whole
    return rows, at_zero


def _after_service(around: Surroundings, rows: Values, s: Values, times: Sequence[float]) -> Values:
    """row @ exp(t (C + s R)) @ 1 for each s and its row, from a Fourier series in time.

    R is the share plus a term of low rank, for the time in which the other queue is empty. So by
    Woodbury's formula one large solution serves every s.
    """
    count, period, extra = around.count, _PERIOD * max(times), s * (1 - around.share)
    # The frequencies lie between 0 and that of the extra speed.
    highest = extra[-1].imag * period / (2 * math.pi)
    k = np.arange(-_FADING, highest + _FADING)
    u = max(extra[0].real, 0) + (1.25 * _DAMPING + 2j * math.pi * k) / period
    triangle, vectors = linalg.schur(-around.generator, "complex")
    diagonal, rows = triangle.diagonal().copy(), rows @ vectors
    sides = vectors.conj().T @ np.column_stack((around.idle, np.arange(len(triangle)) < count))
    transforms = np.empty((len(u), len(s)), complex)
    for index, shift in enumerate(u):
        np.fill_diagonal(triangle, diagonal + shift)
        solved = linalg.solve_triangular(triangle, sides, check_finite=False)
        small, products = vectors[:count] @ solved, rows @ solved
        roots, modes = np.linalg.eig(small[:, :count])
        ends = np.linalg.solve(modes, small[:, count]) / (1 - np.outer(extra, roots))
        transforms[index] = products[:, count] + extra * (products[:, :count] @ modes * ends).sum(1)
    weights = _faded(np.maximum(-k, k - highest) / _FADING) * np.exp(np.outer(times, u)) / period
    return np.asarray((weights @ transforms).T * np.exp(around.share * np.outer(s, times)))
