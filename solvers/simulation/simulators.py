"""A simulator for each model: a function that carries its path on by up to so many steps.

Steps are slots, or else arrivals, departures and timed moves of the server: none is a dummy.
Where all times are exponential, a step counts for its mean duration, which takes no draw and
leaves time averages the same, with less variance.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from solvers.models.continuous_gps.system import ContinuousGpsSystem
from solvers.models.shorter_queue_polling.system import ShorterQueueSystem
from solvers.models.slotted import SlottedSystem
from solvers.models.time_limited_polling.system import TimeLimitedSystem
from solvers.simulation.kernels import walks
from solvers.simulation.pace import LANES
from solvers.simulation.samplers import arrivals_sampler, duration_sampler
from solvers.simulation.servers import ContinuousServer, SlottedServer, Stretch, path_from
from solvers.system import System

Simulator = Callable[[int], Stretch]


def simulator(system: System, rng: Generator, abreast: bool = False) -> Simulator:
    """Starts empty. `abreast` interleaves several paths of a continuous GPS system."""
    if not any(system.rates):
        return _idle
    match system:
        case SlottedSystem():
            server, arrivals = SlottedServer(system, rng), arrivals_sampler(system.arrivals)
            return lambda steps: server.serve(arrivals(rng, steps))
        case ContinuousGpsSystem():
            return _continuous_gps(system, rng, abreast)
        case ShorterQueueSystem():
            return _shorter_queue(system, rng)
        case TimeLimitedSystem():
            return _time_limited(system, rng)
    raise TypeError(f"there is no simulator for {type(system).__name__}")


def _idle(steps: int) -> Stretch:
    nobody = np.zeros(steps + 1, np.int64)
    return Stretch((nobody, nobody), np.ones(steps), (0, 0))


def _continuous_gps(system: ContinuousGpsSystem, rng: Generator, abreast: bool) -> Simulator:
    shares = np.array([(0, 0), (1, 0), (0, 1), (system.weight, 1 - system.weight)])
    rates = np.hstack((np.tile(system.arrival_rates, (4, 1)), shares * system.service_rates))
    sums = np.cumsum(rates, axis=1).T
    cuts = np.rint(sums[:3] / sums[3] * walks.CERTAIN).astype(np.int64)
    rules = [tuple(row.tolist()) for row in (*cuts, 1 / sums[3])]
    walk, lanes = (walks.jumps_abreast, LANES) if abreast else (walks.jumps, 1)
    state = np.zeros((2, lanes), np.int64)

    def advance(steps: int) -> Stretch:
        path, holds = np.empty((2, steps + lanes), np.int64), np.empty(steps)
        path[:, :lanes] = state
        counter = np.uint64(rng.bit_generator.random_raw())
        arrivals = walk(counter, rules[0], rules[1], rules[2], rules[3], path[0], path[1], holds)
        state[:] = path[:, steps:]
        return Stretch((path[0], path[1]), holds, arrivals, holds_are_means=True)

    return advance


def _shorter_queue(system: ShorterQueueSystem, rng: Generator) -> Simulator:
    busy_rate = system.arrival_rate + system.service_rate
    rules = system.arrival_rate / busy_rate, 1 / system.arrival_rate, 1 / busy_rate
    state = 0, 0

    def advance(steps: int) -> Stretch:
        nonlocal state
        (served, other), holds = path_from(state, steps), np.empty(steps)
        arrivals = walks.shorter_queue_jumps(rng.random(steps), *rules, served, other, holds)
        state = served[-1], other[-1]
        return Stretch((served, other), holds, (arrivals, 0), holds_are_means=True)

    return advance


def _time_limited(system: TimeLimitedSystem, rng: Generator) -> Simulator:
    server = ContinuousServer(system, rng)
    services = [duration_sampler(law) for law in system.service_times]
    rate, move_rate = sum(system.rates), 2 / sum(system.mean_visit_times)
    event_rate = 2 * rate + move_rate

    def advance(steps: int) -> Stretch:
        # Arrivals have no memory, so those that a stretch does not reach may be thrown away.
        count, moves = (int(steps * share / event_rate) + 16 for share in (rate, move_rate))
        gaps = rng.standard_exponential(count) / rate
        to_second = rng.random(count) < system.rates[1] / rate
        works = np.empty(count)
        for service, chosen in zip(services, (~to_second, to_second), strict=True):
            customers = np.flatnonzero(chosen)
            works[customers] = service(rng, len(customers))
        return server.serve(gaps, works, to_second.astype(np.int64), steps, moves)

    return advance
