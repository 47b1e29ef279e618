#!/bin/sh
# The service from a shell: an answer, a plan, a sweep as CSV, and a job.
#
#     sh examples/curl.sh [URL]
#
# Set API_KEY if the service has keys.
set -eu
url=${1:-http://127.0.0.1:8000}

call() {
    path=$1
    shift
    curl --silent --show-error --fail-with-body -H "X-API-Key: ${API_KEY:-}" "$url$path" "$@"
}

# Work that takes long becomes a job; with this header the call waits for its answer.
post() {
    path=$1 body=$2
    shift 2
    call "$path" -H 'Content-Type: application/json' -H 'Prefer: wait=60' -d "$body" "$@"
    echo
}

system='{"arrival_rates": [0.5, 0.3], "service_rates": [1, 1], "weight": 0.6}'

echo '# Means, variances and correlation'
post /v1/continuous-gps/moments '{"system": '"$system"'}'

echo '# The weights that keep both classes within their delay targets'
post /v1/continuous-gps/plan '{
    "system": '"$system"',
    "vary": {"parameter": "weight", "bounds": [0, 1]},
    "targets": [
        {"queue": 1, "measure": "delay_quantile", "quantile": 0.99, "at_most": 28},
        {"queue": 2, "measure": "mean_delay", "at_most": 8}
    ]
}'

echo '# Overflow as the traffic grows'
post /v1/continuous-gps/sweep '{
    "system": '"$system"',
    "metric": "tail",
    "levels": [50],
    "vary": [{"parameter": "arrival_scale", "values": [1, 1.1, 1.2, 1.3]}]
}' -H 'Accept: text/csv'

echo '# A simulation, followed until it ends'
job=$(call /v1/continuous-gps/simulation -H 'Content-Type: application/json' \
    -d '{"system": '"$system"', "seed": 1, "steps": 2000000}' |
    sed 's/.*"id": *"\([^"]*\)".*/\1/')
call "/v1/jobs/$job/events" --no-buffer

echo '# Its result'
call "/v1/jobs/$job/result"
echo
