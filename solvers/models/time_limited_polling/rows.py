"""The catalog's rows for `time-limited-polling`."""

from solvers.entry import Model
from solvers.metrics.stability import STABILITY
from solvers.metrics.transient import TimeLimitedTransientOptions, transient_metric
from solvers.models.time_limited_polling.system import TimeLimitedSystem

TIME_LIMITED_POLLING = Model(
    "time-limited-polling",
    "One server visits each queue for an exponential time, empty or not",
    TimeLimitedSystem,
    example={
        "arrival_rates": [0.4, 0.3],
        "service_times": [{"type": "exponential", "mean": 1}, {"type": "exponential", "mean": 1}],
        "mean_visit_times": [3, 2],
    },
    metrics=(
        STABILITY,
        transient_metric("time-limited-polling", TimeLimitedTransientOptions),
    ),
)
