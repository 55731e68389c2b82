"""docs/configuration.md beside the files in conf/."""

import re
from pathlib import Path

import pytest
import yaml

from leakexp.registry import KINDS

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/configuration.md").read_text("utf-8")
FILES = [
    ROOT / "conf/config.yaml",
    *(p for kind in KINDS for p in ROOT.glob(f"conf/{kind}/*.yaml")),
]


def rows(text):
    found = re.findall(r"^\| `([\w.]+)` \| `([^`]+)` \|", text, re.MULTILINE)
    return [(key, yaml.safe_load(default)) for key, default in found]


ROWS = rows(PAGE)


def leaves(key, value):
    if isinstance(value, dict) and key not in dict(ROWS):
        for name, inner in value.items():
            yield from leaves(f"{key}.{name}".lstrip("."), inner)
    elif not str(value).startswith("${") and not key.endswith(".name"):
        yield key, value


def settings(path):
    """A file's keys and defaults. A preset has none of its own."""
    text, kind = path.read_text("utf-8"), path.parent.name
    written = yaml.safe_load(text)
    if kind == "conf":
        del written["defaults"], written["hydra"]
        return list(leaves("", written))
    own = written.get(kind, {}) if "@package _global_" in text else written
    return list(leaves(kind, own)) if "name" in own else []


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_every_key_is_documented_with_its_default(path):
    assert [row for row in settings(path) if row not in ROWS] == []


@pytest.mark.parametrize("task", ["nightflow", "diagnose", "budget"])
def test_a_loss_task_has_its_own_keys_under_its_heading(task):
    """They share names, such as task.n1, so one's row must not stand in for another's."""
    section = re.search(rf"^### `task={task}`\n(.*?)^##", PAGE, re.MULTILINE | re.DOTALL)[1]
    assert dict(rows(section)) == dict(settings(ROOT / f"conf/task/{task}.yaml"))


def test_every_documented_key_exists():
    known = [row for path in FILES for row in settings(path)]
    assert len(ROWS) > 100
    assert [row for row in ROWS if row not in known] == []


@pytest.mark.parametrize("kind", KINDS)
def test_every_choice_is_listed(kind):
    row = re.search(rf"^\| \[`{kind}`\].*", PAGE, re.MULTILINE)[0]
    listed = set(re.findall(r"`(\w+)`", row))
    assert {path.stem for path in ROOT.glob(f"conf/{kind}/*.yaml")} <= listed
