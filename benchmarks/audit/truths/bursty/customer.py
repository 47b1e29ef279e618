"""The delay or the wait of one customer, from the projected steady state.

The work ahead of it only drains, while its surroundings go on as they do when its queue is busy.
So the tail of that work follows a linear differential equation, and its value at 0 is P(T > t).
This leaves out one case: in a queue with no share, who finds it empty may still have to wait.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from benchmarks.audit.truths.bursty.work import QueueWork
from solvers.numerics.arrays import Reals

WIDEST_GROUP = 200
"""One Krylov space serves times within this factor."""
_FEWEST_STEPS = 25


class Customer:
    def __init__(self, work: QueueWork, with_service: bool) -> None:
        basis, self._around = work.basis, work.surroundings
        found = work.state @ self._around.arrivals / work.system.rates[work.queue]
        if with_service:
            found += basis.arrive.T @ found
        self._start, self._poles, self._couplings = found[1:], basis.poles, basis.couplings

    def _resolvent(self, shift: float) -> Callable[[Reals], Reals]:
        """Integrates the rows over all time, discounted at the rate `shift`."""
        speed = self._around.speed
        rest = shift * np.eye(len(speed)) - self._around.generator
        inverses = [np.linalg.inv(rest + pole * speed) for pole in self._poles]

        def integrated(rows: Reals) -> Reals:
            found, later = np.empty_like(rows), np.zeros(len(speed))
            for j in reversed(range(len(rows))):
                found[j] = (rows[j] - self._couplings[j] * later) @ inverses[j]
                later += found[j] @ speed
            return found

        return integrated

    def _present(self, rows: Reals) -> float:
        return float(rows[:, : self._around.count].sum())

    def mean(self) -> float:
        return self._present(self._resolvent(0)(self._start))

    def tail(self, times: Sequence[float]) -> Reals:
        """P(T > t) and the density, in a row for each time."""
        present, generator = self._reduced(8 / math.sqrt(min(times) * max(times)))
        states = np.array([linalg.expm(time * generator)[:, 0] for time in times])
        return np.asarray(states @ np.column_stack((present, -present @ generator)))

    def _reduced(self, shift: float) -> tuple[Reals, Reals]:
        """The equation in a Krylov space of the resolvent, by Arnoldi's method.

        Returns the share of customers in each of its vectors, and its matrix. A larger basis gets
        more steps, so that the distance between two bases shows this error too.
        """
        integrated, shape = self._resolvent(shift), self._start.shape
        steps, norm = shape[0] + _FEWEST_STEPS, np.linalg.norm(self._start)
        vectors, matrix = np.zeros((steps + 1, self._start.size)), np.zeros((steps + 1, steps))
        vectors[0] = self._start.ravel() / norm
        for step in range(steps):
            new, old = integrated(vectors[step].reshape(shape)).ravel(), vectors[: step + 1]
            for _ in range(2):  # once would leave it short of orthogonal
                parts = old @ new
                new -= parts @ old
                matrix[: step + 1, step] += parts
            matrix[step + 1, step] = np.linalg.norm(new)
            vectors[step + 1] = new / matrix[step + 1, step]
        present = norm * np.array([self._present(one.reshape(shape)) for one in vectors[:steps]])
        return present, shift * np.eye(steps) - np.linalg.inv(matrix[:steps])
