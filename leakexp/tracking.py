"""Logging runs to MLflow: in an embedded SQLite store, or at ``MLFLOW_TRACKING_URI``."""

import logging
import os
import re
import shlex
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

_BEFORE_IMPORT = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
_UNLESS_SET = {
    # MLflow's own settings would retry an unreachable server for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
}
_LONGEST_VALUE = 6000


@dataclass(frozen=True)
class RunRecord:
    name: str
    began: float
    params: Mapping[str, Any]
    tags: Mapping[str, str] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    curves: Mapping[str, list[tuple[int, float]]] = field(default_factory=dict)
    artefacts: tuple[Path, ...] = ()
    failure: str | None = None


def flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Config keys as they are typed: ``optimizer`` for its name, ``optimizer.particles``."""
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield (prefix[:-1] if key == "name" and prefix else f"{prefix}{key}"), value


def _key(name: str) -> str:
    return re.sub(r"[^\w./ -]", "_", name)[:250]


class Tracker:
    def __init__(self, experiment: str) -> None:
        os.environ.update(_BEFORE_IMPORT)
        for name, value in _UNLESS_SET.items():
            os.environ.setdefault(name, value)
        from mlflow import MlflowClient

        for name in ("mlflow", "alembic"):
            logging.getLogger(name).setLevel(logging.ERROR)
        self.uri = os.environ.get("MLFLOW_TRACKING_URI") or "sqlite:///mlflow.db"
        self.database: Path | None = None
        if self.uri.startswith("sqlite:///") and "?" not in self.uri:
            from filelock import FileLock

            self.database = Path(self.uri.removeprefix("sqlite:///")).resolve()
            self.database.parent.mkdir(parents=True, exist_ok=True)
            self.uri = f"sqlite:///{self.database.as_posix()}"
            artefacts = self.database.with_name("mlruns")
            artefacts.mkdir(exist_ok=True)
            # Two processes that create the database's tables at once corrupt each other's work.
            with FileLock(artefacts / ".lock", timeout=300):
                self.client = MlflowClient(self.uri)
                self.experiment_id = self._experiment(experiment, artefacts.as_uri())
        else:
            self.client = MlflowClient(self.uri)
            self.experiment_id = self._experiment(experiment, None)

    def _experiment(self, name: str, artefacts: str | None) -> str:
        from mlflow.exceptions import MlflowException

        found = self.client.get_experiment_by_name(name)
        if found is None:
            try:
                return self.client.create_experiment(name, artefacts)
            except MlflowException:
                found = self.client.get_experiment_by_name(name)  # another process was first
                if found is None:
                    raise
        if found.lifecycle_stage == "deleted":
            raise LookupError(
                f"the experiment {name!r} was deleted; restore it, or set tracking.experiment"
            )
        return found.experiment_id

    def log(self, record: RunRecord) -> str:
        """Log a finished or failed run, in one batch because single calls are slow."""
        from mlflow.entities import Metric, Param

        tags = dict(record.tags)
        if record.failure:
            tags["failure"] = record.failure[:5000]
        run = self.client.create_run(
            self.experiment_id, int(record.began * 1000), tags, record.name
        )
        run_id, now = run.info.run_id, int(time.time() * 1000)
        metrics = [Metric(_key(name), value, now, 0) for name, value in record.metrics.items()]
        for name, curve in record.curves.items():
            metrics += [Metric(_key(name), value, now, step) for step, value in curve]
        params = [
            Param(_key(key), str(value)[:_LONGEST_VALUE]) for key, value in record.params.items()
        ]
        self.client.log_batch(run_id, metrics, params)
        for path in record.artefacts:
            if path.is_dir():
                self.client.log_artifacts(run_id, str(path), path.name)
            else:
                self.client.log_artifact(run_id, str(path))
        self.client.set_terminated(run_id, "FAILED" if record.failure else "FINISHED")
        return run_id

    def how_to_open(self) -> list[str]:
        page = f"/#/experiments/{self.experiment_id}/runs?workflowType=machine_learning"
        uri = re.sub(r"//[^/@]*@", "//", self.uri)  # never print a password
        if uri.startswith(("http://", "https://")):
            return [f"MLflow     {uri.rstrip('/')}{page}"]
        quiet = "MLFLOW_DISABLE_TELEMETRY=true MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false"
        command = f"{quiet} mlflow ui --workers 1 --backend-store-uri {shlex.quote(uri)}"
        return [f"Compare runs at http://127.0.0.1:5000{page} after:", f"  {command}"]
