import json
import re
from importlib.metadata import EntryPoint
from pathlib import Path
from pkgutil import resolve_name

import yaml

from leakexp import registry

MANUAL = (Path(__file__).parents[2] / "docs/extending.md").read_text("utf-8")


def test_the_manuals_locator_finds_every_leak(sweep):
    words = "network=two_loop leak.node=all leak.coefficient=0.2 locator=nearest"
    assert sweep(f"{words} locator.sizes=[0.2,0.5] out=a")[0] == 0
    cases = json.loads(Path("a/result.json").read_text("utf-8"))["cases"]
    assert [case["node"] for case in cases] == list("234567")
    assert max(abs(case["flow_error_lps"]) for case in cases) < 1e-3


def test_the_manuals_locator_needs_only_the_exported_names(site):
    assert re.findall(r"\bleakexp[.\w]*", (site / "nearest_leak.py").read_text()) == ["leakexp"]


def test_the_manuals_preset_may_end_in_yml(sweep):
    Path("mine/locator").mkdir(parents=True)
    Path("mine/locator/coarse.yml").write_text(re.search(r"```yaml\n(.*?)```", MANUAL, re.S)[1])
    printed = sweep("--config-dir mine -c job -p locator locator=coarse")[1]
    assert yaml.safe_load(printed) == {"name": "nearest", "sizes": [0.33]}


def test_a_plugins_settings_are_shown_and_checked(sweep):
    assert "nearest" in sweep("--help")[1]
    assert "- 0.33" in sweep("-c job -p locator locator=nearest")[1]
    assert "locator.size is not a setting" in sweep("locator=nearest locator.size=1")[0]
    assert "locator.sizes: should be a valid" in sweep("locator=nearest locator.sizes=[x]")[0]


def test_a_broken_plugin_stops_no_other_run(sweep, monkeypatch):
    group = "leakexp.components"
    entries = [EntryPoint("a", "not_installed", group), *registry.entry_points(group=group)]
    monkeypatch.setattr(registry, "entry_points", lambda group: entries)
    status, printed = sweep("task=probe task.number=1")
    assert status == 0
    assert "the plug-in not_installed is left out" in printed


def test_a_file_of_the_users_that_is_hidden_by_ours_gets_a_warning(sweep):
    Path("mine/network").mkdir(parents=True)
    Path("mine/network/town.yaml").write_text("name: two_loop")
    assert "town.yaml is not used" in sweep("--config-dir mine task=probe task.number=1")[1]


def test_the_manual_lists_each_kinds_methods():
    rows = re.findall(r"^\| `(\w+)` \| (.*) \| `(.*)` \|$", MANUAL, re.MULTILINE)
    assert [kind for kind, _, _ in rows] == list(registry.KINDS)
    for _, methods, protocol in rows:
        members = {name for name in vars(resolve_name(protocol)) if not name.startswith("_")}
        assert set(re.findall(r"`(\w+)", methods)) == members
