"""The overload formulas straight from the generating function, in 60 digits."""

import mpmath

mp = mpmath.mp.clone()
mp.dps = 60


def count(kind, mean, **more):
    return {"type": kind, "mean": mean, **more}


def split(total, fraction=0.5):
    return {"type": "split", "total": total, "fraction": fraction}


def _inverse_power(base, power):
    return base**-power if base > 0 else mp.inf


def count_pgf(law):
    if law["type"] == "table":
        masses = law["probabilities"]
        return lambda z: mp.fsum(p * z**k for k, p in enumerate(masses)) / mp.fsum(masses)
    mean, size = mp.mpf(law["mean"]), law.get("n", law.get("shape", 1))
    return {
        "poisson": lambda z: mp.exp(mean * (z - 1)),
        "bernoulli": lambda z: 1 + mean * (z - 1),
        "binomial": lambda z: (1 + mean * (z - 1) / size) ** size,
        "geometric": lambda z: _inverse_power(1 - mean * (z - 1), 1),
        "negative_binomial": lambda z: _inverse_power(1 - mean * (z - 1) / size, mp.mpf(size)),
        "shifted_geometric": lambda z: z * _inverse_power(mean - (mean - 1) * z, 1),
    }[law["type"]]


def arrivals_pgf(law):
    if law["type"] == "independent":
        first, second = map(count_pgf, law["streams"])
        return lambda x, y: first(x) * second(y)
    if law["type"] == "identical":
        return lambda x, y: count_pgf(law["each"])(x * y)
    if law["type"] == "split":
        share = mp.mpf(law["fraction"])
        return lambda x, y: count_pgf(law["total"])(share * x + (1 - share) * y)
    cells = [
        (i, j, p) for i, row in enumerate(law["probabilities"]) for j, p in enumerate(row) if p
    ]
    total = mp.fsum(p for _, _, p in cells)
    return lambda x, y: mp.fsum(p * x**i * y**j for i, j, p in cells) / total


def pole(pgf):
    """The root of pgf(z) = z above 1, and c in P(length = n) ~ c root^-n."""
    low, high = mp.mpf(0), mp.mpf(1e-6)
    while pgf(mp.exp(high)) < mp.exp(high):
        low, high = high, 2 * high
    for _ in range(170):
        middle = (low + high) / 2
        low, high = (middle, high) if pgf(mp.exp(middle)) < mp.exp(middle) else (low, middle)
    root = mp.exp(low)
    return root, (1 - mp.diff(pgf, 1)) * (root - 1) / (mp.diff(pgf, root) - 1)


def overload(law, queue, size):
    """The fields of `conditional`, and the pole term as a function of (own, other) lengths."""
    joint = arrivals_pgf(law)
    pgf = joint if queue == 1 else lambda x, y: joint(y, x)
    tau, factor = pole(lambda x: pgf(x, 1))

    def other(y):
        return pgf(tau, y) / tau

    _, rate, pairs, triples = mp.taylor(other, 1, 3)
    rates = [mp.diff(lambda x: pgf(x, 1), tau), rate]
    fields = {"dominant_pole": tau, "arrival_rates": rates[:: 1 if queue == 1 else -1]}
    if rate >= 1:
        return fields, None
    left = pairs / (1 - rate)
    masses, lengths = mp.taylor(other, 0, size, chop=False), [1 - rate]
    for n in range(size - 1):  # the balance of length n gives the probability of n + 1
        known = lengths[0] * masses[n] + mp.fsum(
            lengths[k] * masses[n + 1 - k] for k in range(1, n + 1)
        )
        lengths.append((lengths[n] - known) / masses[0])
    variance = 2 * pairs + rate * (1 - rate) + 2 * triples / (1 - rate) + left * (1 + left)
    fields |= {"mean": rate + left, "variance": variance, "probabilities": lengths}
    if abs(pairs) < 1e-45:
        return fields, None
    sigma, other_factor = pole(other)
    return fields | {
        "decay_rate": 1 / sigma
    }, lambda n, m: factor * other_factor / tau**n / sigma**m
