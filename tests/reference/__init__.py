"""Requests with their right answers, from brute-force chains, closed forms and published tables."""

import json
from pathlib import Path

CASES = [
    json.loads(line)
    for path in sorted(Path(__file__).parent.glob("*.jsonl"))
    for line in path.read_text().splitlines()
]


def misses(got, want, rel_tol, abs_tol=0.0, path="result"):
    """Where `got` departs from `want`, which may leave fields out."""
    if isinstance(want, dict) and isinstance(got, dict):
        for key, value in want.items():
            yield from misses(got.get(key, "absent"), value, rel_tol, abs_tol, f"{path}.{key}")
    elif isinstance(want, list) and isinstance(got, list) and len(got) == len(want):
        for index, (one, other) in enumerate(zip(got, want, strict=True)):
            yield from misses(one, other, rel_tol, abs_tol, f"{path}.{index}")
    elif type(want) in (int, float) and type(got) in (int, float):
        if not abs(got - want) <= abs_tol + rel_tol * abs(want):
            yield f"{path} is {got!r}, not {want!r}"
    elif got != want or type(got) is not type(want):
        yield f"{path} is {got!r}, not {want!r}"
