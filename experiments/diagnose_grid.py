"""How often a diagnosis finds one leak, put in turn at 24 junctions of a 5 × 5 grid.

python experiments/diagnose_grid.py [--ga]

One model both makes and explains the data, with exact inflow and use, so the counts are upper
bounds. With --ga the hourly rows use the genetic algorithm, which takes about an hour.
"""

import argparse
from itertools import product

import numpy as np

from leakexp.arrays import LITRE
from leakexp.hydraulics.leak_laws import OrificeLeak
from leakexp.losses.diagnosis.calibration import Mode, Search
from leakexp.losses.diagnosis.day import model_day
from leakexp.losses.diagnosis.example import grid_district, record_days
from leakexp.losses.diagnosis.logs import tie_loggers
from leakexp.losses.diagnosis.procedure import Options, diagnose
from leakexp.losses.diagnosis.records import describe_pipes, leaking_links
from leakexp.measurements.cases import Case
from leakexp.measurements.synthetic import InstrumentErrors, ModelErrors
from leakexp.planning.sensors import named_sensors
from leakexp.progress import progress

LOGGERS = {"all 25": np.arange(25), "corners and centre": np.array([0, 4, 12, 20, 24])}
MODES: tuple[Mode, ...] = ("hourly", "joint")


def cell(loggers: str, mode: Mode, search: Search, noise: float) -> str:
    network = grid_district()
    day, pipes = model_day(network).with_use(), describe_pipes(network, 0.5, density=200)
    sensors = named_sensors(network, LOGGERS[loggers], network.links(["inlet"]))
    errors = ModelErrors(), InstrumentErrors(noise=noise)
    options = Options(mode, search, test_days=0, most_throttles=None)
    counts = np.zeros(3)
    for node in progress(range(1, 25), f"{loggers}, {mode}, {noise} m"):
        case = Case(str(node), np.array([node]), np.array([2 * LITRE / 50**0.5]))
        recording = record_days(day, case, sensors, OrificeLeak(), errors, seed=0, days=1)
        log = tie_loggers(network, [recording], [recording.times])
        found = diagnose(day, log, pipes, options)
        touching = leaking_links(network, case.nodes[:0], case.nodes)[pipes.links]
        in_a = found.classes == "A"
        counts += touching[found.sheet.order[0]], (touching & in_a).any(), in_a.sum() / 24
    return "{:.0f} ({:.0f} in {:.0f})".format(*counts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ga", action="store_true")
    genetic = parser.parse_args().ga
    print("Cases where the first pipe touches the leak (where class A does, in its mean size)")
    print("Loggers | Mode | No noise | 0.05 m | 0.25 m")
    for loggers, mode in product(LOGGERS, MODES):
        search: Search = "ga" if genetic and mode == "hourly" else "least_squares"
        cells = (cell(loggers, mode, search, noise) for noise in (0.0, 0.05, 0.25))
        print(loggers, mode, *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
