"""Brute-force answers from the model's rules alone, with service rate 1.

Nothing here subtracts, so a probability of 1e-15 is as accurate as one of 0.1.
"""

import numpy as np
from scipy.special import gammaln, xlogy

from solvers import solve


def answer(metric, load, speed=1.0, **options):
    system = {"arrival_rate": load * speed, "service_rate": speed}
    return solve("shorter-queue-polling", metric, {"system": system, **options})


def joint_law(load, size):
    """P(i, j) for i + j <= size, by eliminating the levels of i + j from the top."""

    def moves(total):
        """From the states (i, total - i), i = 1..total: where an arrival and a service lead."""
        i = np.arange(1, total + 1)
        return np.where(i <= total - i, i, i - 1), np.where(i > 1, i - 2, total - 2)

    def service(total):
        return np.eye(total - 1)[moves(total)[1]]

    returns, rates = np.zeros((size, size)), []
    for total in range(size, 1, -1):
        # Every stay on a level ends in a service at rate 1, after any number of excursions.
        stay = np.linalg.inv(np.diag(1 + returns.sum(axis=1)) - returns)
        rates.append(load * stay[moves(total - 1)[0]])
        returns = rates[-1] @ service(total)
    law, level = np.zeros((size + 1, size + 1)), np.array([load])
    law[0, 0], law[1, 0] = 1, load
    for total, rate in enumerate(reversed(rates), 2):
        level = level @ rate
        i = np.arange(1, total + 1)
        law[i, total - i] = level
    return law * (1 - load)


def delay_tails(law, load, times):
    """P(delay > t) and P(busy-queue wait > t), by following one arrival event by event."""
    size, rate = len(law), 1 + load
    x, y = np.indices(law.shape)
    events = int(rate * max(times) + 12 * np.sqrt(rate * max(times)) + 60)
    # An arrival that finds (i, j) with i > j needs the visit's end, and then j + 1 services.
    waiting = np.zeros((size, size, size))
    for j in range(size - 1):
        waiting[j + 1 :, j + 1, j + 1] = law[j + 1 :, j]
    serving = np.bincount(x[x <= y] + 1, law[x <= y], size + 1)
    ahead = np.bincount(np.minimum(x, y).ravel(), law.ravel())
    joins_server, left = (x <= y)[..., None], []
    for _ in range(events):
        left.append((waiting.sum() + serving[1:].sum(), ahead[1:].sum()))
        after = np.zeros_like(waiting)
        after[1:-1] = waiting[2:]
        after[1:] += load * (waiting * joins_server)[:-1]
        after[:, 1:] += load * (waiting * ~joins_server)[:, :-1]
        serving = load * serving + np.append(serving[1:], 0) + np.append(waiting[1].sum(axis=0), 0)
        ahead = (load * ahead + np.append(ahead[1:], 0)) / rate
        waiting, serving = after / rate, serving / rate
    count, mean = np.arange(events), rate * np.array(times, float)[:, None]
    return (np.exp(xlogy(count, mean) - mean - gammaln(count + 1)) @ np.array(left)).T
