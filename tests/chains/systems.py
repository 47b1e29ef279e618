"""Short ways to write systems."""


def poisson(mean):
    return {"type": "poisson", "mean": mean}


def batches(size, mean):
    return {"type": "table", "probabilities": [1 - mean / size, *[0] * (size - 1), mean / size]}


def independent(first, second):
    return {"type": "independent", "streams": [first, second]}


def split(total, fraction):
    return {"type": "split", "total": total, "fraction": fraction}


def continuous(rates, speeds, weight):
    return {"arrival_rates": rates, "service_rates": speeds, "weight": weight}


def time_limited(rates, service_means, visits):
    services = [{"type": "exponential", "mean": mean} for mean in service_means]
    return {"arrival_rates": rates, "service_times": services, "mean_visit_times": visits}
