"""Components by kind and name. A component's fields are its config schema."""

import dataclasses
import importlib
import pkgutil
import sys
from collections.abc import Callable, Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import Annotated, Any, TypeVar, cast

import pydantic
from pydantic_core import to_jsonable_python
from typing_extensions import dataclass_transform

from leakexp.errors import InputError, suggestion

T = TypeVar("T")


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _as_text(value: Any) -> Any:
    """IDs are text. A whole number is unambiguous; 1.10 or 1e3 has already lost its spelling."""
    if isinstance(value, bool | float):
        raise ValueError("should be an ID in quotes")
    return str(value) if isinstance(value, int) else value


_NUMBER = pydantic.BeforeValidator(_not_a_switch)
Id = Annotated[str, pydantic.BeforeValidator(_as_text)]
Number = Annotated[float, pydantic.Field(allow_inf_nan=False), _NUMBER]
Positive = Annotated[float, pydantic.Field(gt=0, allow_inf_nan=False), _NUMBER]
NonNegative = Annotated[float, pydantic.Field(ge=0, allow_inf_nan=False), _NUMBER]
Share = Annotated[float, pydantic.Field(ge=0, lt=1), _NUMBER]
Count = Annotated[int, pydantic.Field(ge=1), _NUMBER]
Seed = Annotated[int, pydantic.Field(ge=0), _NUMBER]

_HOMES = {
    "network": "network",
    "solver": "hydraulics",
    "valve_law": "hydraulics",
    "leak_law": "hydraulics",
    "manoeuvre": "planning",
    "sensors": "planning",
    "optimizer": "optimizers",
    "locator": "locators",
    "task": "tasks",
}
KINDS = tuple(_HOMES)
_components: dict[str, dict[str, type]] = {kind: {} for kind in KINDS}


@dataclass_transform(frozen_default=True)
def schema(cls: type[T]) -> type[T]:
    """Make a frozen dataclass that checks its fields and refuses unknown ones."""
    config = pydantic.ConfigDict(extra="forbid", defer_build=True)
    return cast(type[T], pydantic.dataclasses.dataclass(cls, frozen=True, config=config))


@dataclass_transform(frozen_default=True)
def component(kind: str, name: str) -> Callable[[type[T]], type[T]]:
    """Make a class a `schema`, and offer it on the command line as ``kind=name``."""

    def register(cls: type[T]) -> type[T]:
        if kind not in _components:
            raise ValueError(f"{kind!r} is not a kind of component: {', '.join(KINDS)}.")
        if other := _components[kind].get(name):
            if _is_own(other) or not _is_own(cls):
                raise ValueError(f"There is already a {kind} named {name!r}.")
            _left_out(other.__module__, f"leakexp has a {kind} named {name!r}.")
        _components[kind][name] = checked = schema(cls)
        return checked

    return register


@cache
def _import_home(home: str) -> None:
    package = importlib.import_module(f"leakexp.{home}")
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)


def _is_own(cls: type) -> bool:
    return cls.__module__.startswith("leakexp.")


def _left_out(module: str, reason: str) -> None:
    print(f"warning: the plug-in {module} is left out: {reason}", file=sys.stderr)


@cache
def load_plugins() -> dict[str, dict[str, type]]:
    """Import what other packages list as ``leakexp.components``; return what they add."""
    for entry in entry_points(group="leakexp.components"):
        try:
            entry.load()
        except Exception as error:  # a broken one must not stop the runs that do not use it
            _left_out(entry.value, f"{type(error).__name__}: {error}")
    return {
        kind: {name: cls for name, cls in named.items() if not _is_own(cls)}
        for kind, named in _components.items()
    }


def defaults_of(cls: Any, required: str) -> dict[str, Any]:
    """A component's settings as plain values, with ``required`` for those without a default."""
    return {
        name: required
        if field.is_required()
        else to_jsonable_python(
            field.get_default(call_default_factory=True), inf_nan_mode="constants"
        )
        for name, field in cls.__pydantic_fields__.items()
        if field.init is not False
    }


def components(kind: str) -> dict[str, type]:
    _import_home(_HOMES[kind])
    load_plugins()
    return dict(_components[kind])


def name_of(part: object) -> str:
    """The name under which a component is registered."""
    names = (name for named in _components.values() for name in named if named[name] is type(part))
    return next(names, type(part).__name__)


def build(kind: str, name: str, **settings: Any) -> Any:
    """The component ``kind=name`` with the given settings."""
    known = components(kind)
    if name not in known:
        raise InputError(f"{kind}: {name!r} is not one of {', '.join(sorted(known))}.")
    return validated(known[name], settings, kind)


def validated(cls: type[T], settings: Mapping[str, Any], prefix: str = "") -> T:
    """A `schema` filled from ``settings``; a fault is reported under its config key."""
    try:
        return cls(**settings)
    except pydantic.ValidationError as error:
        fault = error.errors()[0]
        # Locations also hold list positions and the branches of unions, which are no keys.
        path, level = [], settings
        for part in fault["loc"]:
            if isinstance(level, Mapping) and (part in level or fault["type"] == "missing"):
                path.append(str(part))
                level = level.get(str(part), {})
        key = ".".join(filter(None, [prefix, *path]))
        if fault["type"] == "unexpected_keyword_argument":
            fields = [field.name for field in dataclasses.fields(cls)]  # type: ignore[arg-type]
            raise InputError(f"{key} is not a setting.{suggestion(path[-1], fields)}") from None
        reason = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        given = f", not {fault['input']!r}" if reason.startswith("should") else ""
        raise InputError(f"{key}: {reason}{given}".removeprefix(": ").rstrip(".") + ".") from None
