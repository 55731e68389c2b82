"""Carry out designed night tests in `street` towns, beside random plans and a second night.

Each has three hours, twelve loggers and a leak of 5 L/s. The data are elastic. Unlike a trial's,
the pipes that are shut in a town are drawn with no regard to the plan, so they can cut customers
off during the test. Such a test counts as stopped, and is not scored.
"""

import argparse
import warnings
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import yaml

import leakexp
from leakexp.hydraulics.leak_laws import OrificeLeak
from leakexp.hydraulics.operation import Probes, Scenarios
from leakexp.locators.scoring import score, summarise
from leakexp.measurements.cases import Case
from leakexp.measurements.synthetic import FieldErrors, InstrumentErrors, ModelErrors, Truth
from leakexp.measurements.synthetic.scenarios import total_demand
from leakexp.measurements.synthetic.towns import draw_town
from leakexp.network.reading import parse_network
from leakexp.network.rewriting import rewritten
from leakexp.planning.context import Planning, PlanningContext
from leakexp.planning.design.positions import Positions
from leakexp.planning.designed import DesignedManoeuvre
from leakexp.planning.sensors import inlets, named_sensors
from leakexp.planning.timetable import Timetable
from leakexp.reports.entries import case_entry
from leakexp.running.composing import ROOT
from leakexp.support.arrays import LITRE, random_stream
from leakexp.support.progress import progress
from leakexp.support.threads import serial_linear_algebra
from leakexp.tasks.leaks import leak_cases
from leakexp.tasks.settings import LeakSettings

NIGHTS = {"modena": (0.3, 0.0), "town": (0.3, 0.0), "l_town": (1.0, 7200.0)}  # demand, start
STREET = yaml.safe_load((ROOT / "conf/truth/street.yaml").read_text("utf-8"))["truth"]
TOWN = FieldErrors(**{f.name: STREET[f.name] for f in fields(FieldErrors) if f.name in STREET})
# What is left to go wrong on the night, in a town that has been drawn already.
NIGHT = FieldErrors(
    **{
        name: STREET[name]
        for name in ("pulse_flow", "k_factor", "timing_error", "clock_error", "averaged")
    }
)
USE = ModelErrors(total_demand=STREET["total_demand_error"])
INSTRUMENTS = InstrumentErrors(0.01, 0.1 * LITRE, 0.0, STREET["offset"], STREET["meter_gain"])
WAVES = leakexp.build("solver", "elastic", wave_speed=700.0, step=0.25)


class RandomManoeuvre(DesignedManoeuvre):
    """Any movement that is safe, from the same shortlist and with the same crews."""

    def _best(self, positions: Positions, empty: Timetable, known: Probes, more: int) -> Timetable:
        table, verdict = empty, positions.safety.at_rest()
        stream = random_stream(empty.controls.context.seed, "random plan")
        while True:
            for n in stream.permutation(np.flatnonzero(positions.values)).tolist():
                option = table.moving(n, 0.0 if table.state[n] else positions.values[n])
                if np.count_nonzero(option.state) > self.at_once or not option.fits():
                    continue
                judged = positions.safety.judged(option.state, n, verdict)
                if not judged.breach and positions.can_be_set(table.state, option.state, n):
                    table, verdict = option, judged
                    break
            else:
                return table.closed()


@dataclass(frozen=True)
class Test:
    context: PlanningContext
    schedule: leakexp.Schedule
    sensors: tuple[leakexp.Sensor, ...]

    @classmethod
    def planned(cls, context: PlanningContext, loggers: int, at_random: bool = False) -> "Test":
        none = context.sites[:0]
        metered = replace(
            context, installed=named_sensors(context.network, none, inlets(context.network))
        )
        schedule = (RandomManoeuvre if at_random else DesignedManoeuvre)().plan(metered, loggers)
        name = "random" if at_random else "designed"
        placing = leakexp.build("sensors", name, count=loggers, meters="inlets")
        return cls(context, schedule, placing.place(context, schedule))

    def town(self, case: Case, seed: int) -> leakexp.Network:
        """Its wrong links are none of the crew's own valves, since the crew would notice."""
        still = (leakexp.Manoeuvre(m.element, "k", (0.0,), (0.0,)) for m in self.schedule.valves)
        operation = self.context.operation(
            leakexp.Schedule(tuple(still)), self.context.times(self.schedule)
        )
        model = leakexp.build("solver", "steady").prepare(self.context.network, operation)
        return draw_town(model, TOWN, seed, case.name, total_demand(USE, seed, case)).network

    def carried_out(
        self, town: leakexp.Network, case: Case, seed: int
    ) -> tuple[dict[str, Any], Any]:
        context, operation = self.context, self.context.operation(self.schedule)
        if self._stopped(town, case, seed):
            return {"stopped": True}, None
        truth = Truth(
            WAVES.prepare(town, operation), OrificeLeak(), USE, INSTRUMENTS, seed, WAVES, NIGHT
        )
        ((measured, flows),) = truth.record([case], self.sensors)
        found = leakexp.build("locator", "bayes").locate(context, measured)
        entry = case_entry(context.network, case.name, found, 1)
        entry |= score(context.network, case, flows, found)
        return entry, found

    def _stopped(self, town: leakexp.Network, case: Case, seed: int) -> bool:
        """Whether the test takes a junction from over 1 m of pressure to under it."""
        times, sites = self.context.times(self.schedule)[::6], self.context.sites
        steady = leakexp.build("solver", "steady").prepare(
            town, self.context.operation(self.schedule, times)
        )
        use = np.full((1, 1, town.junction_count), total_demand(USE, seed, case))
        leaking = replace(Scenarios.leaks(case.nodes, case.coefficients), demand_factor=use)
        pressures = (
            steady.run(leaking, Probes(sites), strict=False).heads[0] - town.elevation[sites]
        )
        return not (pressures[:, ~(pressures[0] < 1)] >= 1).all()

    def following(self, found: leakexp.Location) -> "Test":
        """The second night's, as with `data.earlier`: the corrected model serves only its plan."""
        network, suspicion = self.context.network, np.zeros(self.context.network.junction_count)
        suspicion[found.ranking] = found.probabilities
        if found.explained and found.corrections:
            network = parse_network(rewritten(network, **found.corrections), network.name)
        loggers = sum(not sensor.reads_flow for sensor in self.sensors)
        suspecting = replace(self.context, suspicion=suspicion)
        test = Test.planned(replace(suspecting, network=network), loggers)
        return replace(test, context=suspecting)


def row(name: str, entries: list[dict[str, Any]]) -> None:
    done = [entry for entry in entries if "stopped" not in entry]
    cells = [name, len(entries), f"{1 - len(done) / len(entries):.0%}"]
    if done:
        scores, called = summarise(done), np.mean([e["leak_probability"] > 0.5 for e in done])
        cells += [f"{scores[key]:,.0f} m" for key in ("median_distance_m", "mean_distance_m")]
        cells += [
            f"{share:.0%}"
            for share in (scores["credible_set_rate"], called, scores["detection_rate"])
        ]
        cells += [f"{scores['median_survey_length_m']:,.0f} m"]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def study(options: argparse.Namespace) -> None:
    sizes = {"junctions": 16} if options.quick else {}
    network = leakexp.build("network", options.network, **sizes).load()
    demand, start = NIGHTS[options.network]
    duration, loggers = (900.0, 3) if options.quick else (10800.0, 12)
    context = PlanningContext(network, planning=Planning(crews=options.crews), demand_factor=demand)
    context = replace(
        context, start_time=start, duration=duration, elastic=replace(WAVES, step=None, reaches=2)
    )
    leaks = LeakSettings(flow=5.0, cases=options.towns)
    cases = leak_cases(leaks, replace(context, seed=options.seed), OrificeLeak())
    firsts, test = [], None
    seconds: list[tuple[dict[str, Any], dict[str, Any]]] = []
    for number, case in enumerate(progress(cases, "Towns")):
        if test is None or (options.random and number % 5 == 0):
            test = Test.planned(replace(context, seed=number), loggers, options.random)
        town = test.town(case, options.seed)
        entry, found = test.carried_out(town, case, options.seed)
        firsts.append(entry)
        if found and len(seconds) < options.second:
            seconds.append(
                (entry, test.following(found).carried_out(town, case, options.seed + 1)[0])
            )
    print(
        "| Test | Towns | Stopped | Median | Mean | Set holds it | Over 0.5 | Over 0.9 | Survey |"
    )
    row("random" if options.random else "designed", firsts)
    for name, entries in zip(
        ("first night", "second night"), zip(*seconds, strict=True), strict=False
    ):
        row(name, list(entries))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("network", nargs="?", choices=NIGHTS, default="town")
    parser.add_argument("--towns", type=int, default=100)
    parser.add_argument("--crews", type=int, default=1)
    parser.add_argument("--second", type=int, default=0, help="towns that get a second night")
    parser.add_argument("--random", action="store_true", help="a new random plan every 5 towns")
    parser.add_argument("--seed", type=int, default=0, help="of the towns")
    parser.add_argument("--quick", action="store_true", help="a small network, to see that it runs")
    options = parser.parse_args()
    if options.quick:
        options.towns = options.second = 1
    with (
        warnings.catch_warnings(action="ignore", category=leakexp.LeakexpWarning),
        serial_linear_algebra(),
    ):
        study(options)


if __name__ == "__main__":
    main()
