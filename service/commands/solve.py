"""`coupled-queues solve MODEL METRIC FILE`: what the route would answer, without a server."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from service.parsing import parse
from service.progress_bar import progress_bar
from service.validation import validate
from solvers.catalog import MODELS, find
from solvers.errors import InvalidInputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help=", ".join(MODELS))
    parser.add_argument("metric", metavar="METRIC", help="such as moments, tail, plan or sweep")
    parser.add_argument("file", metavar="FILE", help="the request body; - for standard input")
    parser.add_argument("--csv", action="store_true", help="print a sweep as CSV")


def run(arguments: Namespace) -> int:
    operation = find(arguments.model, arguments.metric)
    if arguments.csv and not hasattr(operation.metric.result, "csv"):
        raise InvalidInputError(f"{arguments.metric} has no table; sweep does", field="--csv")
    raw = sys.stdin.buffer.read() if arguments.file == "-" else Path(arguments.file).read_bytes()
    request = validate(operation.request_type, parse(raw))
    with progress_bar(f"{arguments.model} {arguments.metric}"):
        answer = operation.solve(request)
    if not arguments.csv:
        print(answer.model_dump_json(indent=2))
        return 0
    sys.stdout.write(answer.result.csv())
    for warning in answer.warnings:
        print(f"warning: {warning.message}", file=sys.stderr)
    return 0
