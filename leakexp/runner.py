"""From a resolved config to a run folder and a tracked run."""

import json
import platform
import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import datetime
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from leakexp.errors import InputError, LeakexpError, LeakexpWarning
from leakexp.registry import KINDS, build, name_of, validated
from leakexp.tasks.job import Job, Outcome
from leakexp.tasks.settings import Settings
from leakexp.tracking import RunRecord, Tracker, flattened
from leakexp.version import __version__

RESULT_FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "numba", "epanet-plus", "pyswarms", "scikit-learn", "hydra-core")


@dataclass(frozen=True)
class Launch:
    """How a run was started."""

    name: str = ""
    folder: Path | None = None  # set by a sweep; otherwise ``out`` or a new one
    tags: Mapping[str, str] = field(default_factory=dict)


def build_job(config: Mapping[str, Any]) -> Job:
    """Check every setting and build every part, before any long work."""
    if "experiments" in config:
        raise InputError("An experiment file must begin with the line '# @package _global_'.")
    parts = {}
    for kind in KINDS:
        section = config.get(kind)
        if not isinstance(section, Mapping) or "name" not in section:
            raise InputError(
                f"{kind} is a group: choose one with {kind}=NAME, or under 'defaults'."
            )
        parts[kind] = build(kind, **section)
    settings = validated(Settings, {key: config[key] for key in config if key not in KINDS})
    return Job(settings, source=parts.pop("network"), **parts)


def resolved_config(job: Job) -> dict[str, Any]:
    parts = {kind: getattr(job, "source" if kind == "network" else kind) for kind in KINDS}
    config = {kind: {"name": name_of(part), **asdict(part)} for kind, part in parts.items()}
    return json.loads(json.dumps(config | asdict(job.settings)))


def versions() -> dict[str, str]:
    own = {"leakexp": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}


def run(config: Mapping[str, Any], launch: Launch) -> list[str]:
    """Carry out one run; return the lines that say how to open it in MLflow."""
    began, job = time.time(), build_job(config)
    resolved = resolved_config(job)
    try:
        with _collected_warnings() as doubts, _run_folder(job, launch) as (draft, folder):
            outcome = job.task.run(job, draft)
            outcome.timings["seconds"] = time.time() - began
            _write_result(draft, job, resolved, outcome, doubts)
            written = [folder / path.name for path in sorted(draft.iterdir())]
    except InputError:
        raise  # a slip of the user's is no run
    except LeakexpError as error:
        _track(
            job,
            RunRecord(
                _name(job, launch),
                began,
                dict(flattened(resolved)),
                launch.tags,
                failure=str(error),
            ),
        )
        raise
    if network := job.used_network:
        sizes = f"{network.junction_count} junctions, {network.link_count} links"
        print(f"Network    {network.name}: {sizes}")
    print(*outcome.summary, f"Results    {folder} ({outcome.timings['seconds']:.1f} s)", sep="\n")
    tags = {f"version.{name}": value for name, value in versions().items()}
    record = RunRecord(
        _name(job, launch),
        began,
        dict(flattened(resolved)),
        {**tags, **launch.tags, "folder": str(folder.resolve()), "warnings": str(len(doubts))},
        outcome.result["metrics"] | outcome.timings,
        outcome.curves,
        tuple(written),
    )
    return _track(job, record)


def _name(job: Job, launch: Launch) -> str:
    return launch.name or f"{name_of(job.task)} {name_of(job.source)}"


def _track(job: Job, record: RunRecord) -> list[str]:
    if not job.settings.tracking.enabled:
        return []
    try:
        tracker = Tracker(job.settings.tracking.experiment)
        tracker.log(record)
    except Exception as error:  # whatever ails the store, the result is already safe on disk
        reason = str(error).strip().partition("\n")[0][:300]
        print(f"warning: the run was not logged to MLflow: {reason}", file=sys.stderr)
        return []
    return tracker.how_to_open()


def _write_result(
    folder: Path, job: Job, config: dict[str, Any], outcome: Outcome, doubts: list[str]
) -> None:
    network = job.used_network and job.network.name
    head = {"format": RESULT_FORMAT, "task": name_of(job.task), "network": network}
    tail = {"warnings": doubts, "timings": outcome.timings, "versions": versions()}
    text = json.dumps(head | outcome.result | tail, indent=1, ensure_ascii=False, allow_nan=False)
    (folder / "result.json").write_text(text + "\n", encoding="utf-8")
    text = yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
    (folder / "config.yaml").write_text(text, encoding="utf-8")


@contextmanager
def _collected_warnings() -> Iterator[list[str]]:
    """Print each of our warnings once, as it comes, and keep it for the result."""
    doubts: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", LeakexpWarning)
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
            if not issubclass(category, LeakexpWarning):
                usual(message, category, *rest, **named)
            elif str(message) not in doubts:
                doubts.append(str(message))
                print(f"warning: {message}", file=sys.stderr)

        warnings.showwarning = show
        yield doubts


def new_folder() -> Path:
    stem = Path("outputs", datetime.now().strftime("%Y-%m-%d_%H-%M-%S"))
    for attempt in count(1):
        folder = stem.with_name(stem.name + (f"_{attempt}" if attempt > 1 else ""))
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            if not folder.exists():
                raise
    return folder


@contextmanager
def _run_folder(job: Job, launch: Launch) -> Iterator[tuple[Path, Path]]:
    """A draft folder, whose files move to the run's folder only once all are written."""
    settings = job.settings
    chosen = launch.folder or (Path(settings.out).expanduser() if settings.out else None)
    names = ("result.json", "config.yaml", *job.task.outputs)
    taken = [name for name in names if chosen and (chosen / name).exists()]
    if taken and not settings.overwrite:
        raise InputError(
            f"out: {chosen} already holds {taken[0]}. Choose another, or overwrite=true."
        )
    try:
        is_new = chosen is None or not chosen.exists()
        folder = chosen or new_folder()
        folder.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=".draft-", dir=folder))
    except OSError as error:
        raise InputError(f"out: cannot write in {chosen or 'outputs'}: {error.strerror}.") from None
    try:
        yield draft, folder
        # result.json goes last, so that its presence marks a whole run.
        for path in sorted(draft.iterdir(), key=lambda path: path.name == "result.json"):
            if path.is_dir():
                shutil.copytree(
                    path, folder / path.name, copy_function=shutil.move, dirs_exist_ok=True
                )
            else:
                path.replace(folder / path.name)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if is_new and not any(folder.iterdir()):
            folder.rmdir()
