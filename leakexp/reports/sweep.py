"""Many runs as one table with confidence intervals, its figures, and a page that holds both."""

import csv
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from leakexp.errors import InputError, suggestion
from leakexp.files import whole_file
from leakexp.measurements.files.writing import csv_cell
from leakexp.progress import progress
from leakexp.reports.cases import located_cases, one_solver
from leakexp.reports.groups import Group, grouped, is_number, order, settings_of, telling_keys, text
from leakexp.reports.intervals import Estimate, cases_of, estimates, figures_of
from leakexp.reports.markup import PAGE, Table, metric, picture, render, words
from leakexp.reports.stored import StoredRun, UnusableRun, open_run
from leakexp.reports.sweep_charts import CHARTS, Row, draw_charts, headline_metrics

TABLE = "table.csv"
OUTPUTS = (PAGE, TABLE, *CHARTS)
_KEPT = ("task", "network", "truth_solver", "metrics", "timings", "warnings", "versions")
_LEADING = ("exact_rate", "within_300m_rate", "mean_distance_m", "median_distance_m")


class Comparison:
    """Stored runs, grouped by the settings that vary among them. Those in ``pool`` are merged."""

    def __init__(self, folders: Sequence[Path], pool: Sequence[str] = ("seed",)) -> None:
        self.left_out: list[str] = []
        self.swept: dict[str, str] = {}
        self.runs = self._open(folders)
        known = {key for run in self.runs for key in [*run.config, *settings_of(run)]}
        for key in pool:
            if known and key != "seed" and key not in known:
                raise InputError(f"task.pool: {key} is not a setting.{suggestion(key, known)}")
        self.pool = pool
        groups = _in_order(grouped(self.runs, pool), list(self.swept))
        self.rows: list[Row] = [(group, estimates(group)) for group in groups]
        self.keys = list(self.rows[0][0].settings) if self.rows else []
        names = [name for _, figures in self.rows for name in figures]
        self.names = list(dict.fromkeys([name for name in _LEADING if name in names] + names))
        self.telling_keys = telling_keys([group for group, _ in self.rows]) if self.rows else []
        self.headline_metrics = headline_metrics(self.rows)

    def _open(self, folders: Sequence[Path]) -> list[StoredRun]:
        runs: dict[str, StoredRun] = {}
        for folder in progress(folders, "Reading"):
            try:
                run = _condensed(open_run(Path(folder)))
            except UnusableRun as error:
                self.left_out.append(str(error))
                continue
            typed = _typed(run.folder)
            run, self.swept = _with_presets(run, typed), self.swept | typed
            # Counting one run twice would narrow the intervals for nothing.
            same = json.dumps(settings_of(run), sort_keys=True, default=str)
            if same in runs:
                self.left_out.append(f"{runs[same].folder} has the same settings as {folder}.")
            runs[same] = run
        return list(runs.values())

    def records(self) -> list[dict[str, Any]]:
        """The rows of ``table.csv``."""
        records = []
        for group, figures in self.rows:
            record = group.settings | {"runs": len(group.runs), "cases": len(cases_of(group))}
            record["one_solver"] = _one_solver(group) or None
            for name in self.names:
                # A metric may be named as a setting is.
                column = f"metric.{name}" if name in record else name
                columns = (column, f"{column}_low", f"{column}_high")
                record |= zip(columns, figures.get(name, (None,) * 3), strict=True)
            records.append(record)
        return records

    def write(self, out: Path) -> list[Path]:
        out.mkdir(parents=True, exist_ok=True)
        records = self.records()
        with (
            whole_file(out / TABLE) as draft,
            draft.open("w", encoding="utf-8", newline="") as file,
        ):
            rows = [list(records[0]) if records else ["runs"], *(r.values() for r in records)]
            csv.writer(file, lineterminator="\n").writerows(map(_cell, row) for row in rows)
        charts, notes = draw_charts(out, self.rows) if self.rows else ([], [])
        for name in set(CHARTS) - {chart.name for chart in charts}:
            (out / name).unlink(missing_ok=True)  # of this sweep before it was resumed
        render(
            out / PAGE,
            "sweep.html",
            title=self.title,
            context=self._context(),
            table=self._table(),
            scored="exact_rate" in self.names,
            one_solver=self.one_solver_note,
            warnings=[f"Left out: {reason}" for reason in self.left_out] + self.doubts(),
            pictures=[picture(chart) for chart in charts],
            notes=notes,
            runs=self._run_table(),
            config=self._shared_settings(),
        )
        return [out / PAGE, out / TABLE, *charts]

    @property
    def title(self) -> str:
        count = f"{len(self.runs)} run{'' if len(self.runs) == 1 else 's'}"
        varied = ", ".join(self.keys[:4]) + (" and more" if len(self.keys) > 4 else "")
        return (f"{count} by {varied}" if varied else count) if self.runs else "No run finished"

    @property
    def one_solver_note(self) -> str:
        marks = [_one_solver(group) for group, _ in self.rows]
        if not {"yes", "some"} & set(marks):
            return ""
        where = "every row" if set(marks) == {"yes"} else "the rows marked under One solver"
        return f"In {where}, one solver both made and explained the data."

    def doubts(self) -> list[str]:
        """The runs' own warnings, each once."""
        counts: dict[str, int] = {}
        for run in self.runs:
            for warning in run.result.get("warnings") or ():
                counts[warning] = counts.get(warning, 0) + 1
        doubts = [f"In {n} of {len(self.runs)} runs: {warning}" for warning, n in counts.items()]
        versions = {str((run.result.get("versions") or {}).get("leakexp")) for run in self.runs}
        if len(versions) > 1:
            doubts.insert(0, f"The runs mix versions of leakexp: {', '.join(sorted(versions))}.")
        return doubts

    def _context(self) -> list[str]:
        tasks, networks = (
            ", ".join(sorted({str(run.result[key]) for run in self.runs if run.result.get(key)}))
            for key in ("task", "network")
        )
        return [
            part for part in (tasks and f"task={tasks}", networks and f"network {networks}") if part
        ]

    def _table(self) -> Table:
        groups = [group for group, _ in self.rows]
        settings = [(key, [short(group.settings[key]) for group in groups]) for key in self.keys]
        columns = [column for column in settings if column[0] in self.telling_keys]
        if len(self.runs) > len(groups):
            columns.append(("Runs", [str(len(group.runs)) for group in groups]))
        columns.append(("Cases", [str(len(cases_of(group)) or "") for group in groups]))
        if len(set(marks := [_one_solver(group) for group in groups])) > 1 or "some" in marks:
            columns.append(("One solver", marks))
        for name in self.names:
            columns.append(
                (words(name), [with_interval(name, found.get(name)) for _, found in self.rows])
            )
        # Settings that only follow the others go last, to keep the scores in sight.
        columns += [column for column in settings if column[0] not in self.telling_keys]
        columns = [(name, cells) for name, cells in columns if any(cells)]
        rows = zip(*(cells for _, cells in columns), strict=True)
        return Table([name for name, _ in columns], [list(row) for row in rows])

    def _run_table(self) -> Table:
        keys = [*self.keys, *self.pool]
        rows = [
            [str(run.folder), *(short(settings_of(run).get(key)) for key in keys)]
            for run in self.runs
        ]
        return Table(["Folder", *keys], rows)

    def _shared_settings(self) -> str:
        first, *rest = [settings_of(run) for run in self.runs] or [{}]
        shared = {k: v for k, v in first.items() if all(other.get(k) == v for other in rest)}
        return "\n".join(f"{key}={text(value)}" for key, value in shared.items())


def write_sweep_report(runs: Sequence[Path], out: Path) -> list[Path]:
    """Compare the run folders ``runs`` in ``out``; return the files written, the page first.

    Seeds are pooled. A folder with no result is named on the page and left out.
    """
    return Comparison(runs).write(out)


def _condensed(run: StoredRun) -> StoredRun:
    """With each case cut down to its figures: a large sweep's rankings would fill the memory."""
    try:
        figures = [figures_of(case) for case in located_cases(run.result)]
    except (KeyError, TypeError, ValueError):
        raise UnusableRun(f"The cases in {run.folder / 'result.json'} are damaged.") from None
    kept = {key: run.result[key] for key in _KEPT if key in run.result}
    return replace(run, result=kept | {"figures": figures})


def _typed(folder: Path) -> dict[str, str]:
    """What a sweep's job was told for each setting that varies; nothing for a single run."""
    try:
        entry = json.loads((folder.parent / ".sweep" / f"{folder.name}.json").read_bytes())
        return dict(entry["varied"])
    except (OSError, KeyError, TypeError, ValueError):
        return {}


def _with_presets(run: StoredRun, typed: Mapping[str, str]) -> StoredRun:
    """So that ``optimizer=pso_published`` is listed as that, and not as its nine settings."""
    named = {
        kind: run.config[kind] | {"name": choice}
        for kind, choice in typed.items()
        # The solver keeps its own name, which is compared with the truth's.
        if isinstance(run.config.get(kind), dict) and kind != "solver" and choice != "default"
    }
    return replace(run, config=run.config | named)


def _in_order(groups: list[Group], swept: list[str]) -> list[Group]:
    """Swept settings lead, as they were typed, so that figures are labelled by them."""
    ordered = [
        replace(
            group,
            settings={
                k: group.settings[k] for k in (*swept, *group.settings) if k in group.settings
            },
        )
        for group in groups
    ]
    return sorted(ordered, key=lambda group: tuple(map(order, group.settings.values())))


def _one_solver(group: Group) -> str:
    trials = [one_solver(r.result, r.config) for r in group.runs if r.result.get("truth_solver")]
    return "" if not trials else "yes" if all(trials) else "some" if any(trials) else "no"


def _cell(value: Any) -> str:
    return csv_cell(value if value is None or is_number(value) else text(value))


def short(value: Any) -> str:
    whole = text(value)
    return whole if len(whole) <= 40 else f"{whole[:15]}…{whole[-24:]}"


def with_interval(name: str, estimate: Estimate | None, gap: str = "\n") -> str:
    if estimate is None:
        return ""
    value, low, high = (metric(name, part) for part in estimate)
    return f"{value}{gap}({low} to {high})" if low else value
