"""Logging runs to MLflow: in an embedded SQLite store, or at ``MLFLOW_TRACKING_URI``."""

import logging
import os
import re
import shlex
import shutil
import socket
import sqlite3
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

_BEFORE_IMPORT = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
_UNLESS_SET = {
    # MLflow's own settings would retry an unreachable server for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
}
_LONGEST_VALUE = 6000
_PATIENCE = 5.0  # seconds for a store's first sign of life
_DATABASE_PORTS = {"postgresql": 5432, "mysql": 3306, "mssql": 1433}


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
    ended: float = field(default_factory=time.time)


def mlflow_key(name: str) -> str:
    return re.sub(r"[^\w./ -]", "_", name)[:250]


def _without_password(text: str) -> str:
    return re.sub(r"//[^/\s]*@", "//", text)


@dataclass
class Outage:
    """Whatever ails the store, results are safe on disk: say so once, and go on."""

    consequence: str
    reported: bool = False

    @contextmanager
    def tolerated(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            reason = _without_password(str(error)).strip().partition("\n")[0][:300]
            if not self.reported:
                print(f"warning: {self.consequence}: {reason.rstrip('.')}.", file=sys.stderr)
            self.reported = True


def _store() -> tuple[str, Path | None]:
    """The store's address, and its file if it is embedded."""
    uri = os.environ.get("MLFLOW_TRACKING_URI") or "sqlite:///mlflow.db"
    if not uri.startswith("sqlite:///") or "?" in uri:
        return uri, None
    database = Path(uri.removeprefix("sqlite:///")).resolve()
    return f"sqlite:///{database.as_posix()}", database


def check_store() -> None:
    """Raise within seconds where MLflow would keep trying for minutes. Creates nothing."""
    uri, database = _store()
    address = urlsplit(uri)
    port = _DATABASE_PORTS.get(address.scheme.partition("+")[0])
    try:
        if database is not None and database.exists():
            with closing(sqlite3.connect(database, timeout=_PATIENCE)) as connection:
                try:
                    connection.execute("PRAGMA schema_version")
                except sqlite3.OperationalError as error:
                    if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:  # another run is writing
                        raise
        elif address.scheme in ("http", "https"):
            import requests

            # Any answer will do. Certificates and passwords are for MLflow's settings to handle.
            with suppress(requests.exceptions.SSLError):
                requests.get(f"{uri.rstrip('/')}/health", timeout=_PATIENCE, allow_redirects=False)
        elif port and address.hostname:
            socket.create_connection((address.hostname, address.port or port), _PATIENCE).close()
    except sqlite3.Error as error:
        raise ConnectionError(f"{database}: {error}") from None
    except OSError:
        raise ConnectionError(f"{uri} does not answer") from None


class Tracker:
    def __init__(self, experiment: str) -> None:
        check_store()
        os.environ.update(_BEFORE_IMPORT)
        for name, value in _UNLESS_SET.items():
            os.environ.setdefault(name, value)
        from mlflow import MlflowClient

        for name in ("mlflow", "alembic", "urllib3"):
            logging.getLogger(name).setLevel(logging.ERROR)
        self.uri, database = _store()
        if database is None:
            self.client = MlflowClient(self.uri)
            self.experiment_id = self._experiment(experiment, None)
            return
        from filelock import FileLock

        artefacts = database.with_name("mlruns")
        artefacts.mkdir(parents=True, exist_ok=True)
        # Two processes that create the database's tables at once corrupt each other's work.
        with FileLock(artefacts / ".lock", timeout=300):
            if not database.exists():
                _create(database, artefacts)
            self.client = MlflowClient(self.uri)
            self.experiment_id = self._experiment(experiment, artefacts.as_uri())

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
        """Log a finished or failed run. Its status is set last, and so marks a whole one."""
        tags = dict(record.tags)
        if record.failure:
            tags["failure"] = tags["mlflow.note.content"] = record.failure[:4000]
        run_id = self.client.create_run(
            self.experiment_id, int(record.began * 1000), tags, record.name
        ).info.run_id
        self.fill(run_id, record)
        status = "FAILED" if record.failure else "FINISHED"
        self.client.set_terminated(run_id, status, int(record.ended * 1000))
        return run_id

    def fill(self, run_id: str, record: RunRecord) -> None:
        """Numbers go in one batch, because single calls are slow."""
        from mlflow.entities import Metric, Param

        now = int(record.ended * 1000)
        curves = {name: [(0, value)] for name, value in record.metrics.items()} | {**record.curves}
        metrics = [
            Metric(mlflow_key(name), value, now, step)
            for name, curve in curves.items()
            for step, value in curve
            if isinstance(value, int | float)
        ]
        params = [
            Param(mlflow_key(key), ("null" if value is None else str(value))[:_LONGEST_VALUE])
            for key, value in record.params.items()
        ]
        self.client.log_batch(run_id, metrics, params)
        for path in record.artefacts:
            if path.is_dir():
                self.client.log_artifacts(run_id, str(path), path.name)
            else:
                self.client.log_artifact(run_id, str(path))

    def how_to_open(self, view: str = "") -> list[str]:
        page = f"/#/experiments/{self.experiment_id}/runs?workflowType=machine_learning"
        page += f"&viewStateShareKey={view}" if view else ""
        uri = _without_password(self.uri)
        if uri.startswith(("http://", "https://")):
            return [f"MLflow     {uri.rstrip('/')}{page}"]
        quiet = "MLFLOW_DISABLE_TELEMETRY=true MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false"
        command = f"{quiet} {_program()} ui --workers 1 --backend-store-uri {shlex.quote(uri)}"
        return [f"Compare runs at http://127.0.0.1:5000{page} after:", f"  {command}"]


def _program() -> str:
    """After ``make demo``, say, this environment's programs are not on the user's PATH."""
    found = shutil.which("mlflow")
    if found and Path(found).parent == Path(sys.executable).parent:
        return "mlflow"
    return f"{shlex.quote(sys.executable)} -m mlflow"


def _create(database: Path, artefacts: Path) -> None:
    """Make the tables under another name: MLflow cannot use a store that was left half made."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    from leakexp.files import whole_file

    with whole_file(database) as partial:
        partial.touch()
        SqlAlchemyStore(f"sqlite:///{partial.as_posix()}", artefacts.as_uri()).engine.dispose()
