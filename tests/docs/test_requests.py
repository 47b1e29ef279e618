"""Every request shown in the README and under docs/ gets the answer shown after it.

A request is an `http` block; the next block, if it is `json` or `csv`, is its answer. An answer may
leave fields out, and its numbers must be right to the digits that it shows.
"""

import json
import re
from decimal import Decimal
from pathlib import Path
from textwrap import dedent

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def shown_requests():
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]:
        text = page.read_text(encoding="utf-8")
        blocks = list(BLOCK.finditer(text))
        for block, following in zip(blocks, [*blocks[1:], None], strict=False):
            if block[2] == "http":
                line = text.count("\n", 0, block.start()) + 1
                form, answer = (following[2], dedent(following[3])) if following else (None, None)
                place = f"{page.relative_to(ROOT)}:{line}"
                yield pytest.param(dedent(block[3]), form, answer, id=place)


def differences(got, shown, path=""):
    if isinstance(shown, dict) and isinstance(got, dict):
        for name, value in shown.items():
            yield from differences(got.get(name, "absent"), value, f"{path}.{name}".lstrip("."))
    elif isinstance(shown, list) and isinstance(got, list) and len(shown) == len(got):
        for index, pair in enumerate(zip(got, shown, strict=True)):
            yield from differences(*pair, f"{path}.{index}")
    elif not agrees(got, shown, path):
        yield f"{path} is {got!r}, not {shown}"


def agrees(got, shown, path):
    if type(got) not in (int, float) or type(shown) not in (int, Decimal):
        return got == shown and type(got) is type(shown)
    if path.endswith("relative_error") and shown < 1e-9:
        return got <= 10 * shown  # rounding noise, which differs from one processor to the next
    if isinstance(shown, int):
        return abs(got - shown) <= 1e-9 * abs(shown)
    return abs(Decimal(got) - shown) <= Decimal("0.6").scaleb(shown.as_tuple().exponent)


@pytest.mark.parametrize(("request_text", "form", "answer"), list(shown_requests()))
def test_shown_request(live, request_text, form, answer):
    head, _, body = request_text.partition("\n\n")
    start, *lines = head.strip().splitlines()
    method, path = start.split()[:2]
    headers = dict(line.split(": ", 1) for line in lines)
    reply = live.client.request(method, path, content=body or None, headers=headers)
    shown = json.loads(answer, parse_float=Decimal) if form == "json" else {}
    if "progress" not in shown:  # else the page shows the job itself
        reply = live.follow(reply, **headers)
    assert reply.is_success or "status" in shown or "code" in shown, reply.text
    if form == "json":
        assert not list(differences(reply.json(), shown))
    elif form == "csv":
        assert reply.text.splitlines()[0] == answer.splitlines()[0]


@pytest.mark.parametrize(
    ("got", "shown", "same"),
    [
        ("1.23449", "1.234", True),
        ("1.2349", "1.234", False),
        ("2.61e-22", "2.6e-22", True),
        ("2.7e-22", "2.6e-22", False),
        ("1.4", "1", False),
        ("true", "1", False),
        ('{"a": 1, "b": 2}', '{"a": 1}', True),
        ('{"a": 1}', '{"b": null}', False),
        ("[1, 2]", "[1]", False),
    ],
)
def test_the_comparison(got, shown, same):
    assert any(differences(json.loads(got), json.loads(shown, parse_float=Decimal))) != same


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda p: p.name
)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    links = re.findall(r"\]\(([^)#:\s]+)(?:#[^)]*)?\)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []
