"""Moments under strict priority, by differentiating the joint transform in 250 digits."""

import mpmath as mp

DIGITS = 250


def _count(law, z):
    if law["type"] == "table":
        masses = [mp.mpf(p) for p in law["probabilities"]]
        return mp.fsum(p * z**k for k, p in enumerate(masses)) / mp.fsum(masses)
    mean, w = mp.mpf(law["mean"]), 1 - z
    if law["type"] == "poisson":
        return mp.exp(-mean * w)
    if law["type"] == "shifted_geometric":
        return z / (1 + (mean - 1) * w)
    trials = {"bernoulli": 1, "geometric": -1}.get(law["type"]) or law.get("n") or -law["shape"]
    return (1 - mean * w / trials) ** trials


def _arrivals(system, z1, z2):
    """In continuous time, the A that gives the balance equation its slotted form."""
    if "arrival_rates" in system:
        first, second = system["arrival_rates"]
        return 1 / (1 + first * (1 - z1) + second * (1 - z2))
    law = system["arrivals"]
    if law["type"] == "independent":
        return _count(law["streams"][0], z1) * _count(law["streams"][1], z2)
    if law["type"] == "split":
        return _count(law["total"], z2 + law["fraction"] * (z1 - z2))
    if law["type"] == "identical":
        return _count(law["each"], z1 * z2)
    table = [
        (i, j, p) for i, row in enumerate(law["probabilities"]) for j, p in enumerate(row) if p
    ]
    return mp.fsum(p * z1**i * z2**j for i, j, p in table) / mp.fsum(p for _, _, p in table)


def _with_priority(system):
    """U(z1, z2) / U(0, 0). Inside, z belongs to the queue with priority and y to the other."""
    flip = slice(None, None, 1 if system["weight"] else -1)
    high, low = (system.get("service_rates") or system.get("service_probabilities", [1, 1]))[flip]

    def arrivals(z, y):
        return _arrivals(system, *(z, y)[flip])

    def miss(z, y):
        return z + high * (1 - z) - z / arrivals(z, y)

    def transform(*point):
        z, y = point[flip]
        served, root, step = 1 + low * (1 / y - 1), mp.mpf(10) ** -100, 1
        while abs(step) > mp.mpf(10) ** (30 - DIGITS):
            step = miss(root, y) / mp.diff(lambda x: miss(x, y), root)
            root -= step
        high_empty = (1 - served) / (1 + high * (1 / root - 1) - served)
        return (high_empty * (z + high * (1 - z) - z * served) + z * (served - 1)) / miss(z, y)

    return transform


def priority_moments(system):
    """For a GPS system of weight 0 or 1 with arrivals to both queues."""
    with mp.workdps(DIGITS):
        transform, step, zero = _with_priority(system), mp.mpf(10) ** -40, mp.mpf(10) ** -60
        # The differences of log U at z = exp(-s) are the cumulants, to within a step.
        s1, s2 = ([mp.exp(-k * step * scale) for k in (1, 2, 3)] for scale in (1, mp.pi))
        log = {(i, j): mp.log(transform(s1[i], s2[j])) for i in range(3) for j in range(3 - i)}
        total, steps = mp.exp(log[0, 0]), (step, step * mp.pi)
        lines = [log[k, 0] for k in range(3)], [log[0, k] for k in range(3)]
        covariance = (log[1, 1] - log[1, 0] - log[0, 1] + log[0, 0]) / (steps[0] * steps[1])
        variances = [(a - 2 * b + c) / h**2 for (a, b, c), h in zip(lines, steps, strict=True)]
        return {
            "mean": [float((a - b) / h) for (a, b, _), h in zip(lines, steps, strict=True)],
            "variance": [float(variance) for variance in variances],
            "empty_probability": [
                float(transform(*point) / total) for point in ((zero, s2[0]), (s1[0], zero))
            ],
            "covariance": float(covariance),
            "correlation": float(covariance / mp.sqrt(mp.fprod(variances))),
            "both_empty_probability": float(1 / total),
        }
