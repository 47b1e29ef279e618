"""Every model, with the metrics that are computed rather than simulated or planned."""

from solvers.models.alternating.rows import ALTERNATING
from solvers.models.continuous_gps.rows import CONTINUOUS_GPS
from solvers.models.gps.rows import GPS
from solvers.models.parallel.rows import PARALLEL
from solvers.models.shorter_queue_polling.rows import SHORTER_QUEUE_POLLING
from solvers.models.time_limited_polling.rows import TIME_LIMITED_POLLING

EXACT_MODELS = (
    PARALLEL,
    GPS,
    ALTERNATING,
    CONTINUOUS_GPS,
    TIME_LIMITED_POLLING,
    SHORTER_QUEUE_POLLING,
)
