"""Which settings vary among runs, and the runs that share them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from leakexp.reports.stored import StoredRun

Settings = dict[str, Any]
_NO_BEARING = ("out", "overwrite", "tracking", "report")
_METHODS = ("locator", "optimizer", "solver", "sensors", "manoeuvre", "leak_law", "prior")
_FOLLOWERS = {
    "flow_noise": ("noise", 10),
    "demand_error": ("calibration_error", 1),
    "roughness_error": ("calibration_error", 1),
}


@dataclass(frozen=True)
class Group:
    settings: Settings  # only those that vary
    runs: list[StoredRun]

    def label(self, keys: Sequence[str]) -> str:
        return ", ".join(f"{key}={text(self.settings[key])}" for key in keys)


def settings_of(run: StoredRun) -> Settings:
    """Every setting that bears on the result, under the key that the command line takes."""
    return dict(_flat({key: v for key, v in run.config.items() if key not in _NO_BEARING}))


def _flat(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield (prefix[:-1] if prefix and key == "name" else f"{prefix}{key}"), value


def text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def order(value: Any) -> tuple[bool, Any]:
    return (False, value) if is_number(value) else (True, text(value))


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def is_method(key: str) -> bool:
    return key.partition(".")[0] in _METHODS


def grouped(runs: Sequence[StoredRun], pool: Sequence[str]) -> list[Group]:
    """A group for each combination of the settings that vary, other than those in ``pool``."""
    every = [settings_of(run) for run in runs]
    keys = [
        key
        for key in dict.fromkeys(key for settings in every for key in settings)
        if not any(key == name or key.startswith(f"{name}.") for name in pool)
        and _varies(key, every)
    ]
    groups: dict[tuple[Any, ...], Group] = {}
    for run, settings in zip(runs, every, strict=True):
        own = {key: settings.get(key) for key in keys}
        groups.setdefault(tuple(map(order, own.values())), Group(own, [])).runs.append(run)
    return [groups[key] for key in sorted(groups)]


def _varies(key: str, every: list[Settings]) -> bool:
    """Whether it differs other than by following another setting, or the choice of its group."""
    if key in _FOLLOWERS:
        leader, factor = _FOLLOWERS[key]
        if all(is_number(s.get(leader)) and s.get(key) == factor * s[leader] for s in every):
            return False
    parent = key.partition(".")[0] if "." in key else None
    values: dict[str, set[str]] = {}
    for settings in every:
        if key in settings:  # a run of an older version lacks the newer keys
            choice = text(settings.get(parent) if parent else None)
            values.setdefault(choice, set()).add(text(settings[key]))
    return any(len(seen) > 1 for seen in values.values())


def telling_keys(groups: Sequence[Group]) -> list[str]:
    """As few of the varying settings as tell the groups apart, for a figure's labels."""
    first = ("noise", "calibration_error")
    keys: list[str] = []
    told = 1
    for key in sorted(groups[0].settings, key=lambda key: key not in first):
        count = len({group.label([*keys, key]) for group in groups})
        if count > told:
            keys, told = [*keys, key], count
    return keys
