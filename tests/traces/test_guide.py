"""The guide's commands, run in order as a reader would, print what the guide shows."""

import json
import os
import shutil
import subprocess
import sys
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import pytest

from tests.docs.test_requests import BLOCK, ROOT, differences
from tests.live import environment


@pytest.mark.skipif(not shutil.which("curl"), reason="the guide's commands need curl")
def test_from_log_to_plan_to_replay(live, tmp_path):
    blocks = [block.group(2, 3) for block in BLOCK.finditer((ROOT / "docs/guide.md").read_text())]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env, answers = environment() | {"PATH": path, "no_proxy": "127.0.0.1"}, []
    for (form, text), (next_form, shown) in pairwise(blocks):
        if form == "sh":
            command = ["sh", "-ec", text.replace("http://127.0.0.1:8000", live.url)]
            printed = subprocess.check_output(command, cwd=tmp_path, env=env, timeout=180)
        elif form == "http":
            start, body = text.split("\n\n")
            plan = json.loads(body)
            assert not list(
                differences(answers[0]["system"], json.loads(body, parse_float=Decimal)["system"])
            )
            printed = json.dumps(
                live.answer(start.split()[1], plan | {"system": answers[0]["system"]})
            )
        if next_form == "json":
            answer = json.loads(printed)
            answers.append(answer["result"])
            if form == "sh":  # the plan shown is of the rounded system, and has a test of its own
                assert not list(differences(answer, json.loads(shown, parse_float=Decimal)))

    _, planned, replayed, _ = answers
    low, high = planned["interval"]
    assert low < replayed["system"]["weight"] < high
    delay, (first, second) = replayed["trace"]["delay"], plan["targets"]
    assert delay["quantiles"][0][0] <= first["at_most"]
    assert delay["mean"][1] <= second["at_most"]
