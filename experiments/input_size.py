"""How the time and memory of reading and locating grow with the readings: see docs/limits.md."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

# Each is timed in a process of its own, so that the peak memory is its own.
MEASURED = """
import resource, sys, time
import pandas
from leakexp.cli import main
from leakexp.measurements.files import read_series
began = time.process_time()
{}
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
print(f"{{time.process_time() - began:.2f}} s, {{peak:.2f}} GB")
"""
NIGHT = "time,link,k\n120,P1,0\n240,P1,50\n1800,P1,50\n1920,P1,0\n3600,P1,0\n"


def measured(folder: Path, statement: str, *words: str) -> str:
    command = [sys.executable, "-c", MEASURED.format(statement), *words]
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True)
    return done.stdout.splitlines()[-1]


def write_logs(path: Path, days: float, long: bool) -> None:
    """100 pressure loggers, every 5 minutes."""
    times = pd.date_range("2025-01-01", periods=round(days * 288), freq="5min").astype(str)
    names = [f"P{number:03}" for number in range(100)]
    values = np.random.default_rng(0).normal(40, 5, (len(times), len(names))).round(3)
    with path.open("w") as file:
        file.write("time,id,value\n" if long else f"time,{','.join(names)}\n")
        for time, row in zip(times, values, strict=True):
            cells = list(map(str, row.tolist()))
            lines = map(",".join, zip(names, cells, strict=True)) if long else [",".join(cells)]
            file.writelines(f"{time},{line}\n" for line in lines)


def time_reading(folder: Path, periods: tuple[float, ...]) -> None:
    for form in ("wide", "long"):
        for days in periods:
            write_logs(path := folder / "logs.csv", days, form == "long")
            cost = measured(folder, "read_series('logs.csv')")
            print(f"Read {days:g} days, {form}, {path.stat().st_size / 1e6:.0f} MB: {cost}")


def time_locating(folder: Path) -> None:
    """An hour's valve test in the town, and a day with no manoeuvre, logged at two rates each."""
    (folder / "night.csv").write_text(NIGHT)
    shared = ["tracking.enabled=false", "overwrite=true"]
    tests = {
        "an hour's test": (["data.manoeuvres=night.csv"], "duration=3600", (5, 0.5)),
        "a day": (["solver=steady"], "duration=86400", (300, 30)),
    }
    files = ["data.sensors=made/sensors.csv", "data.readings=made/readings.csv"]
    for name, (words, duration, intervals) in tests.items():
        for interval in intervals:
            leak = ["leak.node=J100", "noise=0.01", duration, f"sampling_interval={interval}"]
            measured(folder, "main()", "task=simulate", "out=made", *leak, *words, *shared)
            cost = measured(folder, "main()", "task=locate", "out=found", *files, *words, *shared)
            print(f"Locate from {name}, read every {interval:g} s: {cost}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only read an hour's files")
    quick = parser.parse_args().quick
    with tempfile.TemporaryDirectory(prefix="leakexp-") as folder:
        time_reading(Path(folder), (1 / 24,) if quick else (36.5, 365))
        if not quick:
            time_locating(Path(folder))


if __name__ == "__main__":
    main()
