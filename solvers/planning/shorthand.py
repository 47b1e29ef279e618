"""Other ways to write a plan or a sweep, each turned into the one that the schema gives."""

from typing import Any


def as_list(value: object) -> object:
    return [value] if isinstance(value, dict) else value


def as_object(value: object) -> object:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def cost_terms(cost: Any) -> Any:
    """What is in none of the short forms passes unchanged, for the schema to refuse."""
    if isinstance(cost, dict) and cost.keys() == {"terms"}:
        cost = cost["terms"]
    elif isinstance(cost, dict) and cost and cost.keys() <= {"mean_length", "mean_delay"}:
        cost = [
            {"measure": name, "weights" if isinstance(weight, list) else "weight": weight}
            for name, weight in cost.items()
        ]
    if isinstance(cost, dict | str):
        cost = [cost]
    return [term for one in cost for term in _terms(one)] if isinstance(cost, list) else cost


def _terms(term: Any) -> list[Any]:
    if isinstance(term, str):
        return [{"measure": term}]
    if not isinstance(term, dict) or "weight" in term:
        return [term]
    rest = dict(term)
    if "coefficient" in rest:
        return [{"weight": rest.pop("coefficient"), **rest}]
    weights = rest.pop("weights", None)
    if isinstance(weights, list) and len(weights) == 2 and "queue" not in rest:
        return [rest | {"queue": i, "weight": one} for i, one in enumerate(weights, 1)]
    return [term]


def with_options_beside(body: Any) -> Any:
    """A metric's options may be gathered under `options`, unless one is also given beside it."""
    options = body.get("options") if isinstance(body, dict) else None
    if not isinstance(options, dict) or options.keys() & body.keys():
        return body
    return {name: value for name, value in body.items() if name != "options"} | options
