"""The default detector on records that EPANET makes from a town that differs from its model."""

import json
from dataclasses import asdict, replace
from datetime import timedelta

import numpy as np
import pytest

from leakexp.errors import InputError
from leakexp.locators.base import Context
from leakexp.measurements.model import Sensor
from leakexp.measurements.synthetic import InstrumentErrors, ModelErrors
from leakexp.monitoring.base import DAY, Repair, State
from leakexp.monitoring.files.readings import until
from leakexp.monitoring.scoring import pipe_distances, score_events
from leakexp.monitoring.simulated import RecordPlan, RecordTruth, station_sensors
from leakexp.network.reading import parse_network
from leakexp.network.town import generate_town
from leakexp.registry import build

TOWN = parse_network(generate_town(60), "town")
CONTEXT, DETECTOR = Context(TOWN), build("detector", "bayes")
LEARNING = 14


def simulated(network=TOWN, seed=0, **plan):
    loggers = [Sensor(name, "pressure", name) for name in network.junction_ids[::5]]
    plan = RecordPlan(**{"step": 3600, "large_users": 0, "leak_size": 2} | plan)
    errors = ModelErrors(demand=0.1, roughness=0.1), InstrumentErrors(noise=0.02, offset=0.2)
    truth = RecordTruth(network, plan, *errors, seed=seed)
    return truth.record(station_sensors(network, loggers), LEARNING)


def first_days(record, days):
    return replace(record, readings=until(record.readings, record.date(days * DAY)))


def alarms(findings):
    return [(event.reported, event.reported_pipe) for event in findings.events]


@pytest.fixture(scope="module")
def leaky():
    """A leak that grows, and meanwhile two bursts that are repaired."""
    made = simulated(seed=2, days=70, leaks_per_year=20, nuisances="gaps")
    return made, *DETECTOR.advance(CONTEXT, made.record, State())


def test_overlapping_leaks_are_found_dated_and_sized(leaky):
    made, findings, _ = leaky
    scores = score_events(TOWN, findings.events, made.leaks, made.period)
    assert len(made.leaks) == len(findings.events) == scores["hindsight"].found == 3
    assert scores["live"].found == 3
    for event, verdict in zip(findings.events, scores["hindsight"].verdicts, strict=True):
        leak = made.leaks[verdict.leak]
        assert event.probability > 0.9 and leak.start <= event.start <= event.reported
        assert leak.pipe in dict(event.survey)
        assert event.volume_m3 == pytest.approx(leak.volume(leak.start, findings.until), rel=0.3)
        assert (event.end is None) == (leak.end is None)
        assert leak.end is None or abs(event.end - leak.end) < timedelta(days=1)


def test_cutting_the_record_changes_no_earlier_alarm(leaky):
    made, whole, _ = leaky
    first = whole.events[0].reported
    for time in (first - timedelta(hours=1), first, first + timedelta(days=9.3)):
        cut = first_days(made.record, made.record.seconds(time) / DAY)
        found = DETECTOR.advance(CONTEXT, cut, State())[0]
        assert alarms(found) == [alarm for alarm in alarms(whole) if alarm[0] <= time]


def test_day_by_day_is_one_long_run(leaky):
    made, whole, last = leaky
    state = State()
    for days in (5, LEARNING, *np.arange(LEARNING + 0.4, 70), 70):
        findings, state = DETECTOR.advance(CONTEXT, first_days(made.record, days), state)
        values = json.loads(json.dumps(state.values, allow_nan=False))
        state = State(values, {name: array.copy("K") for name, array in state.arrays.items()})
    assert state.values == last.values
    np.testing.assert_equal(asdict(findings), asdict(whole))


def test_a_listed_repair_gives_a_leak_its_end(leaky):
    made, _, _ = leaky
    leak = min((leak for leak in made.leaks if leak.end), key=lambda leak: leak.end)
    record = first_days(made.record, made.record.seconds(leak.end) / DAY + 3)
    time = leak.end + timedelta(minutes=7)
    findings, _ = DETECTOR.advance(
        CONTEXT, replace(record, repairs=(Repair(leak.pipe, time),)), State()
    )
    assert [event.end for event in findings.events if event.end] == [time]


def test_nuisances_are_no_leaks_and_are_named():
    made = simulated(seed=2, days=100, leaks_per_year=0, nuisances="all")
    findings, _ = DETECTOR.advance(CONTEXT, made.record, State())
    assert findings.events == ()
    true = {nuisance.kind: nuisance for nuisance in made.nuisances}
    assert set(true) >= {"hot_week", "holiday", "gaps"}
    told = {(notice.kind, notice.element): notice for notice in findings.notices}
    for kind in ("drift", "stuck", "replaced"):
        assert (kind, true[kind].element) in told
    start = made.record.date(true["valve"].start)
    valves = [one for one in findings.notices if one.kind == "valve"]
    assert valves and all(abs(one.start - start) < timedelta(days=2) for one in valves)
    apart = pipe_distances(TOWN, [one.element for one in valves], [true["valve"].element])
    assert apart.min() < 400


PUMPED = """
[TANKS]
T {top} 2 0 5 12 0
[JUNCTIONS]
S {low} 0
[PIPES]
suction {junction} S 10 200 120
[PUMPS]
working S T HEAD lift
standby S T HEAD lift
[CURVES]
lift 12 20
[STATUS]
standby Closed
[JUNCTIONS]
H {low} 4
[PIPES]
hill T H 200 150 120
[CONTROLS]
LINK working OPEN IF NODE T BELOW 1.5
LINK working CLOSED IF NODE T ABOVE 3.5
[END]
"""


def test_a_pump_with_a_new_schedule_and_an_idle_one_hide_no_burst():
    top = TOWN.elevation[TOWN.junction_count :].max() + 5
    more = PUMPED.format(top=top, low=TOWN.elevation[30], junction=TOWN.junction_ids[30])
    town = parse_network(TOWN.text.replace("[END]", "") + more, "pumped")
    made = simulated(town, days=36, step=900, growing=0, nuisances="pump_schedule")
    assert [nuisance.kind for nuisance in made.nuisances] == ["pump_schedule"]
    values = made.record.readings.values
    column = [sensor.element for sensor in made.record.readings.sensors].index("working")
    values[96 * 17 : 96 * 19, column] = np.nan  # the other sensors must tell when it ran
    findings, _ = DETECTOR.advance(Context(town), made.record, State())
    live = score_events(town, findings.events, made.leaks, made.period)["live"]
    assert (len(findings.events), live.found, findings.notices) == (1, 1, ())
    assert live.metrics["median_delay_days"] < 4


def test_too_little_to_learn_from_is_refused(leaky):
    record = leaky[0].record
    with pytest.raises(InputError, match="at least two days"):
        DETECTOR.advance(
            CONTEXT, replace(record, learning=(record.date(0), record.date(DAY))), State()
        )


@pytest.mark.parametrize(
    ("sensor", "first_day", "factor", "offset", "told"),
    [
        ("QP1", 16, 0.0, 0.0, "QP1 was stuck"),
        ("J21", 0, 0.0, 33.0, "stuck while learning: J21"),
        ("J21", 0, 0.1, 0.0, "from the fitted model: J21"),
        ("J21", 18, 0.1, 0.0, "read while learning: J21"),
    ],
)
def test_a_broken_sensor_is_named(leaky, sensor, first_day, factor, offset, told):
    record = first_days(leaky[0].record, 21)
    values = record.readings.values.copy()
    column = [one.id for one in record.readings.sensors].index(sensor)
    values[24 * first_day :, column] *= factor
    values[24 * first_day :, column] += offset
    record = replace(record, readings=replace(record.readings, values=values))
    findings, _ = DETECTOR.advance(CONTEXT, record, State())
    assert told in " ".join([*findings.warnings, *(one.description for one in findings.notices)])
    assert findings.events == ()
