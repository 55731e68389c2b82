"""What a sweep has left, as a user would find it."""

import json
import time
from pathlib import Path


def started():
    return sorted(map(int, Path("started").read_text().split())) if Path("started").exists() else []


def results(folder):
    paths = sorted(Path(folder).glob("*/result.json"))
    return {path.parent.name: json.loads(path.read_text("utf-8")) for path in paths}


def metric(folder, name):
    return {job: result["metrics"][name] for job, result in results(folder).items()}


def families(uri=None):
    """The client, and each top-level run with its children sorted by name."""
    from mlflow import MlflowClient

    client = MlflowClient(uri or f"sqlite:///{Path('mlflow.db').resolve()}")
    runs = client.search_runs([client.get_experiment_by_name("leakexp").experiment_id])
    under = {}
    for run in sorted(runs, key=lambda run: run.info.run_name):
        under.setdefault(run.data.tags.get("mlflow.parentRunId"), []).append(run)
    return client, [(parent, under.get(parent.info.run_id, [])) for parent in under[None]]


def statuses(runs):
    return [(run.info.run_name, run.info.status) for run in runs]


def wait_for(condition, process):
    for _ in range(6000):
        if condition():
            return
        assert process.poll() is None, process.stdout and process.stdout.read()
        time.sleep(0.1)
    raise TimeoutError
