"""The mathematics of two coupled queues, usable as a library.

>>> system = {"arrival_rates": [0.3, 0.2], "service_rates": [1, 1], "weight": 0.5}
>>> solve("continuous-gps", "stability", {"system": system}).result.load
0.5
"""

from collections.abc import Mapping
from typing import Any

from solvers.answer import Answer
from solvers.errors import SolverError
from solvers.progress import Listener, watched_by

__all__ = ["Answer", "SolverError", "solve"]


def solve(
    model: str, metric: str, request: Mapping[str, Any], progress: Listener | None = None
) -> Answer[Any]:
    """Answer the body of `POST /v1/{model}/{metric}` in this process.

    Raises pydantic's `ValidationError` for a malformed request and `SolverError` for one that
    cannot be answered. `progress` gets the fraction done, and may raise to stop the work.
    """
    # Imported here so that using one module of the package does not load every model.
    from solvers.catalog import find

    operation = find(model, metric)
    parsed = operation.request_type.model_validate(request)
    if progress is None:
        return operation.solve(parsed)
    with watched_by(progress):
        return operation.solve(parsed)
