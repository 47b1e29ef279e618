"""The steady state of the two workloads and the phase, on a product of two bases.

It solves the balance equations of the process, projected as `basis.py` describes. They use only the
rules of the model and the densities of the service times, and nothing of the kernel's zeros.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmarks.audit.truths.bursty.basis import Basis
from benchmarks.audit.truths.bursty.poles import poles_of
from solvers.models.bursty_gps.system import BurstyGpsSystem
from solvers.numerics.arrays import Reals


class Surroundings:
    """What one queue sees: the other's work and the phase, as a row with the phase inmost.

    The first `count` entries of such a row are its totals by phase.
    """

    def __init__(self, system: BurstyGpsSystem, queue: int, other: Basis) -> None:
        phases, self.share = system.arrivals.phases, system.shares[queue]
        self.count, self.stationary = phases.count, phases.stationary
        same_work, same_phase = np.eye(other.size), np.eye(phases.count)
        self.drain = np.kron(other.drain, same_phase)
        self.generator = (
            np.kron(same_work, phases.generator)
            + np.kron(other.arrive, phases.arrivals[1 - queue])
            + system.shares[1 - queue] * self.drain
        )
        """While the queue is busy."""
        self.arrivals = np.kron(same_work, phases.arrivals[queue])
        """The rates of the queue's own arrivals."""
        self.idle = np.kron(other.empty[:, None], same_phase)
        """row @ idle is the chance, by phase, that the other queue is empty."""
        self.speed = self.share * np.eye(len(self.idle))
        self.speed[:, : self.count] += system.shares[1 - queue] * self.idle


@dataclass(frozen=True)
class QueueWork:
    """The steady state, seen from one queue."""

    system: BurstyGpsSystem
    queue: int
    basis: Basis
    surroundings: Surroundings
    state: Reals
    """A row of the surroundings for each entry of the basis."""

    @cached_property
    def marginal(self) -> Reals:
        return np.asarray(self.state[:, : self.surroundings.count].sum(axis=1))


def steady_state(system: BurstyGpsSystem, effort: float) -> list[QueueWork]:
    bases = list(map(Basis, poles_of(system, effort), system.service_times))
    around = [Surroundings(system, queue, bases[1 - queue]) for queue in (0, 1)]
    larger = int(bases[1].size > bases[0].size)
    state = _eliminated(bases[larger], around[larger])
    swapped = state.reshape(len(state), -1, around[0].count).swapaxes(0, 1)
    states = {larger: state, 1 - larger: swapped.reshape(len(swapped), -1)}
    return [QueueWork(system, i, bases[i], around[i], states[i]) for i in (0, 1)]


def _eliminated(basis: Basis, around: Surroundings) -> Reals:
    """Solves for the rows u[j], from the last to the first, as in a chain of M/G/1 type.

    With C the generator, R the speed and D the arrivals, the balance for j >= 1 is

        u[j] C + sum of arrive[k, j] u[k] D over k <= j = (q_j u[j] + d_j t) R,

    where q are the poles, d the couplings and t the sum of all later rows. At each step, t is
    known as the sum of u[k] @ later[k] over k <= j. It takes n^2 M^3 operations for n rows of M.
    """
    arrive, arrivals, speed, count = basis.arrive, around.arrivals, around.speed, around.count
    same = np.eye(len(speed))
    later, steps = np.zeros((basis.size, *same.shape)), {}
    for j in range(basis.size - 1, 0, -1):
        pole, coupling = basis.poles[j - 1], basis.couplings[j - 1]
        pivot = (
            around.generator + arrive[j, j] * arrivals - (pole * same + coupling * later[j]) @ speed
        )
        to_row = np.vstack((coupling * speed, -arrivals)) @ np.linalg.inv(pivot)
        to_sum = to_row @ (same + later[j]) + np.eye(*to_row.shape)
        carried, added = np.vsplit(to_sum, 2)
        later = (later[:j].reshape(-1, len(same)) @ carried).reshape(j, *same.shape)
        for k in range(j):
            later[k] += arrive[k, j] * added
        steps[j] = to_row, to_sum

    # The balance of u[0]: while this queue is empty, the other has its share too.
    whole = around.generator + around.share * (same - later[0]) @ around.drain
    rest = np.linalg.solve(whole[count:, count:].T, -around.stationary @ whole[:count, count:])
    rows = [np.append(around.stationary, rest)]
    for j in range(1, basis.size):
        sources, total = arrive[:j].T @ rows, np.zeros(len(same))
        for k in range(basis.size - 1, j, -1):
            total = np.append(total, sources[k]) @ steps[k][1]
        rows.append(np.append(total, sources[j]) @ steps[j][0])
    return np.array(rows)
