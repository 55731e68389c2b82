"""An EPANET 2.3 project that is private to its user and leaves no file behind."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epanet_plus import EpanetAPI
from epanet_plus import EpanetConstants as EN

from leakexp.errors import InputError

FOOT = 0.3048
CUBIC_FOOT = 0.028317  # EPANET's rounding, which its head-loss constants assume
_PER_CUBIC_FOOT = (1, 448.831, 0.64632, 0.5382, 1.9837, 28.317, 1699, 2.4466, 101.94, 2446.6)
_PSI_PER_FOOT = 0.4333
_LONGEST_ID = 31  # bytes
_TOKEN = re.compile(r'"[^"]*"|\S+')
# These make EPANET read or write files of the model's choosing.
_NAMES_A_FILE = {"[OPTI": re.compile(r"\s*HYDR", re.I), "[REPO": re.compile(r"\s*FILE", re.I)}


@dataclass(frozen=True)
class Units:
    """What one of the file's units is in SI."""

    metric: bool
    flow: float
    length: float
    diameter: float
    pressure: float
    emitter_pressure: float  # emitters ignore the PRESSURE option


@dataclass(frozen=True)
class Project:
    api: Any
    units: Units
    long_ids: dict[str, str]  # by the alias that EPANET knows them under


@contextmanager
def open_project(text: str, name: str) -> Iterator[Project]:
    """Open a model with its hydraulic solver ready. A fault is reported with its line."""
    lines, aliases = _for_epanet(text)
    with tempfile.TemporaryDirectory(prefix="leakexp-") as folder:
        model, report = Path(folder, "model.inp"), Path(folder, "model.rpt")
        model.write_text("\n".join(lines) + "\n", encoding="utf-8")
        api = EpanetAPI(use_project=True, ignore_error_codes=[1, 2, 3, 4, 5, 6])
        api.createproject()
        try:
            try:
                api.open(str(model), str(report), str(Path(folder, "model.out")))
                api.setstatusreport(0)
                api.openH()
            except RuntimeError as error:
                api.close()  # flushes the report, which alone holds the details
                details = report.read_text("utf-8", "replace") if report.exists() else ""
                raise InputError(_explain(details, str(error), lines, name)) from None
            api.setreport("MESSAGES NO")
            try:
                yield Project(api, _units(api), {alias: id_ for id_, alias in aliases.items()})
            finally:
                api.closeH()
        finally:
            api.deleteproject()


def _for_epanet(text: str) -> tuple[list[str], dict[str, str]]:
    """The same lines, without what EPANET trips on: long comments and long accented IDs."""
    aliases: dict[str, str] = {}

    def shorten(match: re.Match[str]) -> str:
        token = match.group().strip('"')
        if len(token) <= _LONGEST_ID < len(token.encode()):
            return aliases.setdefault(token, f"~long{len(aliases)}~")
        return match.group()

    lines, section = [], ""
    for line in text.split("\n"):
        line = line.partition(";")[0].strip()
        if line.startswith("["):
            section = line[:5].upper()
        elif section == "[TITL" or (
            section in _NAMES_A_FILE and _NAMES_A_FILE[section].match(line)
        ):
            line = ""
        if not line.isascii():
            line = _TOKEN.sub(shorten, line.replace("\xa0", " "))
        lines.append(line)
    return lines, aliases


def _explain(report: str, summary: str, lines: list[str], name: str) -> str:
    faults = re.findall(r"Error (\d+): *(.*)\n(.*)", report + "\n")
    faults = [fault for fault in faults if fault[0] not in ("200", "110")]
    if not faults:
        return f"{name}: {summary.partition(': ')[2] or summary}."
    _, cause, quoted = faults[0]
    cause = re.sub(r"^Error \d+: *|: section contents ignored\.$", "", cause.strip()).rstrip(":.")
    more = f" ({len(faults) - 1} more faults follow.)" if len(faults) > 1 else ""
    number = _line_of(cause, quoted.split(), lines)
    if number is None:
        return f"{name}: {cause}.{more}"
    return f"{name}, line {number + 1}: {cause}: {' '.join(lines[number].split())[:120]!r}.{more}"


def _line_of(cause: str, quoted: list[str], lines: list[str]) -> int | None:
    """EPANET quotes a faulty line but gives no number; after reading, it gives only an ID."""
    named = re.search(r"in (\[\w+\]) section", cause)
    wanted = named.group(1)[:5] if named else "[CURV" if "curve" in cause else ""
    if "pump" in cause and not named:
        wanted = "[PUMP"
    exact, by_id, section = [], [], ""
    for number, line in enumerate(lines):
        section = line[:5].upper() if line.startswith("[") else section
        words = line.split()
        if words and wanted in ("", section):
            if words == quoted:
                exact.append(number)
            elif words[0] == cause.split()[-1]:
                by_id.append(number)
    if exact:
        return exact[min(1, len(exact) - 1)] if "duplicate" in cause else exact[0]
    return by_id[0] if by_id else None


def _units(api: Any) -> Units:
    code = api.getflowunits()
    metric = code >= EN.EN_LPS
    psi = FOOT / (_PSI_PER_FOOT * api.getoption(EN.EN_SP_GRAVITY))
    pressure = (psi, psi / 6.895, 1.0, psi / 0.068948, FOOT)[int(api.getoption(EN.EN_PRESS_UNITS))]
    return Units(
        metric=metric,
        flow=1.0 if code == EN.EN_CMS else CUBIC_FOOT / _PER_CUBIC_FOOT[code],
        length=1.0 if metric else FOOT,
        diameter=1e-3 if metric else FOOT / 12,
        pressure=pressure,
        emitter_pressure=1.0 if metric else psi,
    )
