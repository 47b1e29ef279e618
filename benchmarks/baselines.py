"""What a good engineer would write or install instead, for the moments of continuous GPS.

Service rates are 1. Each solver returns the means, and the variances and covariance if it can.
"""

import contextlib
import io
import random
import warnings
from collections.abc import Generator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

from solvers.numerics.arrays import Reals
from solvers.schema import Pair


def _central(first: float, second: float, square1: float, square2: float, product: float) -> Reals:
    return np.array(
        [first, second, square1 - first**2, square2 - second**2, product - first * second]
    )


def sparse_chain(rates: Pair[float], weight: float, cuts: Pair[int]) -> Reals:
    """Both queues truncated, and the balance equations solved by sparse LU."""
    width = cuts[1] + 1
    i, j = np.divmod(np.arange((cuts[0] + 1) * width), width)
    flows = {
        width: rates[0] * (i < cuts[0]),
        1: rates[1] * (j < cuts[1]),
        -width: (i > 0) * np.where(j > 0, weight, 1.0),
        -1: (j > 0) * np.where(i > 0, 1 - weight, 1.0),
    }
    flows[0] = -sum(flows.values())
    size = len(i)
    balance = sparse.dia_array(
        (np.array(list(flows.values())), [-step for step in flows]), (size, size)
    ).tocsc()
    factors = splu(balance[1:, 1:], permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    law = np.append(1, factors.solve(-balance[1:, [0]].toarray().ravel()))
    law /= law.sum()
    return _central(law @ i, law @ j, law @ i**2, law @ j**2, law @ (i * j))


def matrix_geometric(rates: Pair[float], weight: float, cut: int) -> Reals:
    """Queue 1 as the level of a QBD and queue 2 truncated, by logarithmic reduction."""
    j, identity = np.arange(cut + 1.0), np.eye(cut + 1)
    served = np.where(j > 0, weight, 1.0)

    def within_level(other_service: float, own_service: Reals | float) -> Reals:
        moves = rates[1] * np.eye(cut + 1, k=1) + other_service * np.eye(cut + 1, k=-1)
        return np.asarray(moves - np.diag(moves.sum(axis=1) + rates[0] + own_service))

    local = within_level(1 - weight, served)
    sojourn = np.linalg.inv(-local)
    up, down = rates[0] * sojourn, sojourn * served
    passage, pending = down, up
    while pending.sum(axis=1).max() > 1e-13:
        mixed = lu_factor(identity - up @ down - down @ up, check_finite=False)
        up, down = (lu_solve(mixed, step @ step, check_finite=False) for step in (up, down))
        passage, pending = passage + pending @ down, pending @ up
    ratio = rates[0] * np.linalg.inv(-local - rates[0] * passage)
    beyond = np.linalg.inv(identity - ratio)
    boundary = within_level(1.0, 0.0) + ratio * served
    boundary[:, 0] = beyond.sum(axis=1)
    zeroth = np.linalg.solve(boundary.T, identity[0]) @ beyond
    first = zeroth @ ratio @ beyond
    second = first @ (identity + ratio) @ beyond
    return _central(first.sum(), zeroth @ j, second.sum(), zeroth @ j**2, first @ j)


def line_chain(rates: Pair[float], weight: float, cuts: Pair[int]) -> Reals:
    """LINE's CTMC solver, in its native Python back end."""
    import line_solver as line

    model = line.Network("gps")
    source, sink = line.Source(model, "in"), line.Sink(model, "out")
    server = line.Queue(model, "server", line.SchedStrategy.GPS)
    classes = [line.OpenClass(model, f"queue{number}") for number in (1, 2)]
    routing = model.init_routing_matrix()
    for kind, rate, share in zip(classes, rates, (weight, 1 - weight), strict=True):
        source.set_arrival(kind, line.Exp(rate))
        server.set_service(kind, line.Exp(1), share)
        routing.set(kind, kind, source, server, 1.0)
        routing.set(kind, kind, server, sink, 1.0)
    model.link(routing)
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        solver = line.SolverCTMC(
            model, cutoff=np.array([[0, 0], cuts]), lang="python", verbose=False
        )
        return np.asarray(solver.getAvgQLen()[1])


def simpy_events(rates: Pair[float], weight: float, events: int) -> int:
    """The leanest SimPy model: one process, and one timeout per arrival or departure."""
    import simpy

    environment, draw = simpy.Environment(), random.Random(1)
    lengths, areas = [0, 0], [0.0, 0.0]

    def run() -> Generator[Any, Any, None]:
        for _ in range(events):
            first = (weight if lengths[1] else 1.0) if lengths[0] else 0.0
            total = rates[0] + rates[1] + (lengths[0] + lengths[1] > 0)
            wait = draw.expovariate(total)
            yield environment.timeout(wait)
            areas[0] += wait * lengths[0]
            areas[1] += wait * lengths[1]
            choice = draw.random() * total
            if choice < rates[0] + rates[1]:
                lengths[choice >= rates[0]] += 1
            else:
                lengths[choice >= rates[0] + rates[1] + first] -= 1

    environment.run(environment.process(run()))
    return events


def ciw_events(rates: Pair[float], events: int) -> int:
    """Ciw has no GPS, so this is the same traffic at one first-come server, which is less work."""
    import ciw

    network = ciw.create_network(
        arrival_distributions={str(i): [ciw.dists.Exponential(rates[i])] for i in (0, 1)},
        service_distributions={str(i): [ciw.dists.Exponential(1)] for i in (0, 1)},
        number_of_servers=[1],
    )
    ciw.seed(1)
    ciw.Simulation(network).simulate_until_max_customers(events // 2)
    return events
