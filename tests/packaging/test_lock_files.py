import re
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize("name", ["run", "dev", "bench"])
def test_a_lock_file_covers_what_pyproject_asks_and_names_no_registry(name):
    text = (ROOT / f"requirements/{name}.txt").read_text()
    assert "://" not in text
    pins = dict(re.findall(r"^([\w.-]+)==(\S+)", text, re.MULTILINE))
    for line in PROJECT["dependencies"] + PROJECT["optional-dependencies"].get(name, []):
        wanted = Requirement(line)
        pinned = pins.get(canonicalize_name(wanted.name))
        assert pinned, f"{wanted.name} is not locked; run `make lock`"
        assert pinned in wanted.specifier, "run `make lock`"
