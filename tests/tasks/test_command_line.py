import dataclasses
import json
import re
import subprocess
import sys

import pytest
import yaml

from leakexp import registry
from leakexp.composing import ROOT
from leakexp.tasks.settings import Settings

SMALL = "network=two_loop"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("network=modna", "network: 'modna' is not one of"),
        ("optimizer.ww=1", "optimizer.ww is not a setting"),
        ("+optimizer.partciles=1", "Did you mean 'particles'"),
        ("+nosie=1", "nosie is not a setting"),
        ("+leak.nod=1", "leak.nod is not a setting"),
        ("seed=abc", "seed: should be a valid integer"),
        ("noise=-1", "noise: should be greater than or equal to 0"),
        ("noise=true", "noise: should be a number"),
        ("calibration_error=10", "calibration_error: should be less than 1"),
        ("noise=0,1", "multirun"),
        ("truth.solver=fast", "truth: solver is one of"),
        ("leak.node=J99999", "leak.node: town has no junction 'J99999'"),
        ("leak.node=R1", "not a junction"),
        ("leak.node=[J1,J2] leak.coefficient=[1,2,3]", "3 values for 2 leaks"),
        ("sensors.count=251", "sensors.count is 251"),
        ("sensors=given", "needs sensors.nodes"),
        ("sensors.meters=[x]", "sensors.meters: town has no link 'x'"),
        ("manoeuvre=given", "needs manoeuvre.link"),
        ("network.path=absent.inp", "absent.inp: no such file"),
        ("planning.min_pressure=200", "below max_pressure"),
        ("duration=1e9 sampling_interval=1", "time steps"),
        ("noise=(", "error"),
    ],
)
def test_a_mistake_gets_a_short_message_and_leaves_nothing(command, tmp_path, words, message):
    complaint = command(*words.split(), fails=True)
    assert message in complaint
    assert len(complaint) < 400
    assert not list(tmp_path.iterdir())


def test_an_earlier_result_is_kept_unless_asked(command):
    first = command(SMALL, "out=here", "leak.node=2")
    assert "overwrite=true" in command(SMALL, "out=here", "leak.node=3", fails=True)
    assert json.loads((first.folder / "result.json").read_text()) == first.result
    assert (
        command(SMALL, "out=here", "leak.node=3", "overwrite=true").result["cases"][0]["node"]
        == "3"
    )


def test_an_experiment_file_of_the_users(command, tmp_path):
    (tmp_path / "mine/experiments").mkdir(parents=True)
    files = {
        "good": "# @package _global_\nleak: {node: 5}",
        "bare": "seed: 1",
        "typo": "# @package _global_\nsed: 1",
    }
    for name, text in files.items():
        (tmp_path / f"mine/experiments/{name}.yaml").write_text(text)
    words = ("--config-dir", "mine", SMALL)
    assert command(*words, "experiments=good").result["cases"][0]["node"] == "5"
    assert "@package _global_" in command(*words, "experiments=bare", fails=True)
    assert "Did you mean 'seed'" in command(*words, "experiments=typo", fails=True)


@pytest.mark.parametrize("kind", registry.KINDS)
def test_each_component_has_a_config_file_with_its_defaults(kind):
    for name, cls in registry.components(kind).items():
        if cls.__module__.startswith("leakexp."):
            written = yaml.safe_load((ROOT / "conf" / kind / f"{name}.yaml").read_text("utf-8"))
            written = written.get(kind, written)  # a file may set other groups too
            defaults = json.loads(json.dumps(dataclasses.asdict(cls())))
            followers = {
                key: defaults[key] for key in written if str(written[key]).startswith("${")
            }
            assert written | followers == {"name": name, **defaults}


def test_the_main_config_file_holds_every_setting_with_its_default():
    written = yaml.safe_load((ROOT / "conf/config.yaml").read_text("utf-8"))
    del written["defaults"], written["hydra"]
    assert registry.validated(Settings, written) == Settings()
    for name, default in dataclasses.asdict(Settings()).items():
        assert not isinstance(default, dict) or default.keys() == written[name].keys()
    assert written.keys() == dataclasses.asdict(Settings()).keys()


def test_help_imports_nothing_heavy(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "leakexp", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=True)
    assert "souza_modena" in done.stdout
    for task in (ROOT / "conf/task").glob("*.yaml"):
        assert re.search(rf"^  {task.stem} +[A-Z]", done.stdout, re.MULTILINE)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert not imported & {"numpy", "numba", "mlflow", "pandas", "matplotlib"}
    assert not list(tmp_path.iterdir())
