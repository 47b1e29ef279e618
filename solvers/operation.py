"""One metric of one model: its request type, its choice of method, and its answer."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from pydantic import Field, JsonValue, create_model

from solvers.answer import Answer, Caveat, Solution
from solvers.entry import Method, Metric, Model
from solvers.errors import InaccurateError, LimitError, MethodUnavailableError, SolverError
from solvers.schema import Options, T

# From this relative error on, not even the first digit stands.
NO_DIGIT = 0.1
# `auto` turns to a later method only if that is predicted to take no longer than this.
FALLBACK_SECONDS = 2.0
_ADVICE = "bring the system's rates closer together or its load further from 1, or simulate it"


@dataclass(frozen=True, eq=False)
class Operation:
    model: Model
    metric: Metric

    @property
    def title(self) -> str:
        return f"{self.model.name}-{self.metric.name}".title().replace("-", "")

    @cached_property
    def request_type(self) -> type[Options]:
        """The metric's options, with the model's `system` and the names that `method` takes."""
        names: Any = ("auto", *(method.name for method in self.metric.methods))
        fields: dict[str, Any] = {
            "method": (Literal[names], Field("auto", description="How to compute the result."))
        }
        if self.metric.takes_system:
            fields["system"] = (self.model.system, ...)
        return create_model(
            f"{self.title}Request",
            __base__=self.metric.options,
            __cls_kwargs__={"use_attribute_docstrings": False},  # this class has no source
            **fields,
        )

    @cached_property
    def answer_type(self) -> type[Answer[Any]]:
        return create_model(f"{self.title}Answer", __base__=Answer, result=self.metric.result)

    @property
    def example(self) -> dict[str, JsonValue]:
        system: dict[str, JsonValue] = {"system": dict(self.model.example)}
        return {**(system if self.metric.takes_system else {}), **self.metric.example}

    def _able(self, request: Options) -> Iterator[Method[Any, Any, Any]]:
        """Lazily, since asking a method whether it can answer may cost as much as answering."""
        system = system_of(request)
        if system is not None and self.metric.needs_stability:
            system.require_stable()
        obstacles: dict[str, str | None] = {}
        for method in self.metric.methods:
            if method.name == request.method or (request.method == "auto" and method.automatic):
                obstacles[method.name] = _guarded(method, method.obstacle, request)
                if obstacles[method.name] is None:
                    yield method
        if all(obstacles.values()):
            causes = "; ".join(f"{name}: {cause}" for name, cause in obstacles.items())
            raise MethodUnavailableError(causes, field="method")

    def candidates(self, request: Options) -> Sequence[Method[Any, Any, Any]]:
        """The methods to try, in order. Instant; raises where the request must be refused."""
        return list(self._able(request))

    def predicted_seconds(self, request: Options) -> float:
        method = next(self._able(request))
        return _guarded(method, method.predicted_seconds, request)

    def solve(self, request: Options) -> Answer[Any]:
        """The first method's answer that meets the tolerance, or else the most accurate one."""
        answers: list[Answer[Any]] = []
        refusals: list[SolverError] = []
        for rank, method in enumerate(self._able(request)):
            try:
                if rank and _guarded(method, method.predicted_seconds, request) > FALLBACK_SECONDS:
                    continue
                solution = _guarded(method, method.solve, request)
                answers.append(self.answer(request, method, solution))
            except (InaccurateError, LimitError, MethodUnavailableError) as refusal:
                refusals.append(refusal)
                continue
            if answers[-1].relative_error <= request.tolerance:
                break
        if not answers:
            raise refusals[0]
        return min(answers, key=lambda answer: answer.relative_error)

    def answer(
        self, request: Options, method: Method[Any, Any, Any], solution: Solution[Any]
    ) -> Answer[Any]:
        """A method's solution as callers get it, with a warning if it misses the tolerance."""
        error, warnings = solution.relative_error, solution.warnings
        _require_a_digit(method, error)
        if not method.statistical and error > request.tolerance:
            missed = Caveat(
                code="tolerance-not-met",
                message=f"the relative error reached is {error:.1e}, "
                f"not the {request.tolerance:g} asked for",
                details={"relative_error": error, "tolerance": request.tolerance},
            )
            warnings = (*warnings, missed)
        return self.answer_type(
            result=solution.result, method=method.name, relative_error=error, warnings=warnings
        )


def system_of(request: Options) -> Any:
    """The request's system, or None for a metric that takes none."""
    return getattr(request, "system", None)


def _guarded(method: Method[Any, Any, Any], step: Callable[[Any, Any], T], request: Options) -> T:
    """One of the method's steps, with a breakdown of its arithmetic turned into a refusal."""
    try:
        return step(system_of(request), request)
    except (ArithmeticError, ValueError) as cause:
        # Result types, root finders and factorisations all meet NaN or infinity with a ValueError.
        raise InaccurateError(
            f"{method.name} broke down in floating-point arithmetic; {_ADVICE}", field="system"
        ) from cause


def _require_a_digit(method: Method[Any, Any, Any], error: float) -> None:
    if not math.isfinite(error) or (error >= NO_DIGIT and not method.statistical):
        raise InaccurateError(
            f"{method.name} reached no correct digit; {_ADVICE}",
            field="system",
            relative_error=error if math.isfinite(error) else None,
        )
