"""Timestamps, clock changes, and the clock that readings share with manoeuvres."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from leakexp.errors import InputError, LeakexpWarning
from leakexp.measurements.files import FileFormat, read_measurements, read_schedule, read_series

pytestmark = pytest.mark.filterwarnings("error::leakexp.errors.LeakexpWarning")
NIGHT = ["2024-03-14 23:50", "2024-03-15 01:00"]


@pytest.fixture
def save(tmp_path):
    def write(stamps, name="log.csv", header="time;P", cells=""):
        rows = [f"{stamp};{cells}{row}" for row, stamp in enumerate(stamps)]
        (tmp_path / name).write_text("\n".join([header, *rows]), "utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def read(save, tmp_path):
    def joined(readings, moves, baseline=None, **settings):
        (tmp_path / "sensors.csv").write_text("id,kind,element,unit\nP,pressure,1,m")
        return read_measurements(
            save(readings),
            tmp_path / "sensors.csv",
            save(moves, "moves.csv", "time;link;k", "V;"),
            baseline and save(baseline, "before.csv"),
            fmt=FileFormat(**settings),
        )[0]

    return joined


def local_stamps(zone, day, minutes, offsets=False):
    """Two days of an even logger, as a local clock shows them."""
    start = datetime.fromisoformat(day).replace(tzinfo=UTC) - timedelta(days=1)
    steps = range(0, 2880, minutes)
    times = [(start + timedelta(minutes=step)).astimezone(ZoneInfo(zone)) for step in steps]
    return [time.isoformat()[: None if offsets else 19] for time in times]


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-03-14T14:30:00.000",
        "2024-03-14 14:30+01:00",
        "2024/3/14 14:30:00 CET",
        "14/03/2024 14:30",
        "14.03.24, 14.30.00",
        "3/14/2024 2:30:00\u202fPM",
        "14-Mar-2024 02:30 p.m.",
        "Thu, March 14, 2024 14:30",
        "20240314143000",
        "20240314T1430Z",
    ],
)
def test_forms_of_a_timestamp(save, stamp):
    found = read_series(save([stamp]))
    assert (found.origin, found.times.item()) == (datetime(2024, 3, 14), 14.5 * 3600)


@pytest.mark.parametrize(
    ("header", "stamps", "hours"),
    [
        (
            "Date;Time;P",
            ["14/03/2024;12:00 AM", "14/03/2024;12 PM", "14/03/2024;24:00"],
            [0, 12, 24],
        ),
        ("date;hour;P", ["2024-03-14;1", "2024-03-14;24"], [1, 24]),
        ("date;time;P", ["45365;0,25", "45366;0,5"], [6, 36]),
        (";P", ["2024-03-14", "2024-03-14 06:00"], [0, 6]),
        ("time (dd/mm/yyyy);P", ["01/02/2024", "02/02/2024"], [0, 24]),
        ("time;P", ["23:00", "23:30", "00:30"], [23, 23.5, 24.5]),
        ("time;P", ["00:30", "23:30", "23:00"], [23, 23.5, 24.5]),
        ("time;P", ["00:00", "13:00", "36:00"], [0, 13, 36]),
    ],
)
def test_forms_of_a_time_column(save, header, stamps, hours):
    assert (read_series(save(stamps, header=header)).times / 3600).tolist() == hours


@pytest.mark.parametrize("stamps", [["45365.25", "45365.260416667"], ["1710396000", "1710396900"]])
def test_numbers_that_are_dates_are_announced(save, stamps):
    with pytest.warns(LeakexpWarning, match="Excel dates|Unix time"):
        found = read_series(save(stamps))
    assert (found.origin, found.times.tolist()) == (datetime(2024, 3, 14), [21600, 22500])
    assert read_series(save(stamps, header="time (s);P")).origin is None


def test_excel_dates_far_apart_are_dates(save):
    with pytest.warns(LeakexpWarning, match="Excel dates"):
        assert read_series(save(["45355.0833333", "45365"])).times.tolist() == [7200, 864000]


def test_round_excel_dates_are_not_taken_for_seconds_in_silence(save):
    stamps = ["45365.25", "45365.5"]
    with pytest.warns(LeakexpWarning, match="could be Excel dates"):
        assert read_series(save(stamps)).origin is None
    assert read_series(save(stamps, header="date;P")).times.tolist() == [21600, 43200]


@pytest.mark.parametrize("stamps", [["0.083333", "0.086806"], ["0215", "0300"]])
def test_times_of_day_that_look_like_seconds_need_a_unit(save, stamps):
    with pytest.raises(InputError, match="may be seconds or"):
        read_series(save(stamps))
    assert read_series(save(stamps, header="time (s);P")).times.tolist() == [*map(float, stamps)]


def test_day_and_month_need_the_setting(save):
    path = save(["01/02/2024 00:00"])
    with pytest.raises(InputError, match=r"line 2.*data\.day_first"):
        read_series(path)
    assert read_series(path, FileFormat(day_first=True)).origin == datetime(2024, 2, 1)
    assert read_series(path, FileFormat(day_first=False)).origin == datetime(2024, 1, 2)


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["13/01/2024", "01/14/2024"], r"line 3.*data\.day_first"),
        (["2024-02-30 00:00"], "not a valid date"),
        (["2024-02-03 25:00"], "not a time"),
        (["2024-12-03 00:00", "13/03/2024 00:00"], "swapped"),
        (["24-03-01", "24-03-02"], "may begin with the year"),
        (["2024-03-01 00:00Z", "2024-03-01 01:00"], "line 3.*no offset"),
        (["2024-03-01 00:00", "01:00"], "line 3.*no date"),
        (["23:50", "00:10", "23:55", "00:20", "23:52"], "need dates"),
        (["2024-07-01 02:00", "2024-07-01 02:00"], r"line 2.*line 3.*data\.timezone"),
    ],
)
def test_unclear_times_are_refused(save, stamps, message):
    with pytest.raises(InputError, match=message):
        read_series(save(stamps))


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Rome", "2024-03-31"),
        ("Europe/Rome", "2024-10-27"),
        ("Europe/Lisbon", "2024-10-27"),
        ("America/Chicago", "2024-03-10"),
        ("America/Chicago", "2024-11-03"),
        ("Australia/Melbourne", "2024-04-07"),
    ],
)
def test_clock_changes_leave_even_steps(save, zone, day, minutes):
    stamps = local_stamps(zone, day, minutes)
    named = read_series(save(stamps), FileFormat(timezone=zone))
    marked = read_series(save(local_stamps(zone, day, minutes, offsets=True)))
    with pytest.warns(LeakexpWarning, match=r"data\.timezone"):
        inferred, falling = read_series(save(stamps)), read_series(save(stamps[::-1]))
    for found in (named, marked, inferred, falling):
        assert set(np.diff(found.times)) == {minutes * 60}
        assert found.local_times.tolist() == list(map(datetime.fromisoformat, stamps))
    for values in (named.values, marked.values, inferred.values, falling.values[::-1]):
        assert values.ravel().tolist() == list(range(len(stamps)))


def test_each_logger_of_a_long_table_passes_the_repeated_hour(save):
    rates = {"A": 15, "B": 60}
    rows = [f"{s};{n}" for n in rates for s in local_stamps("Europe/Rome", "2024-10-27", rates[n])]
    with pytest.warns(LeakexpWarning, match="clocks seem to change"):
        found = read_series(save(rows, header="time;id;value"))
    assert set(np.diff(found.columns["A"])) == set(np.diff(found.columns["B"][::4])) == {1}


def test_a_sorted_repeated_hour_is_not_guessed(save):
    stamps = local_stamps("Europe/Rome", "2024-10-27", 15)
    with pytest.raises(InputError, match=r"data\.timezone"):
        read_series(save(sorted(stamps)))
    with pytest.warns(LeakexpWarning, match="left out"):
        found = read_series(save(sorted(stamps)), FileFormat(timezone="Europe/Rome"))
    assert len(found.times) == len(stamps) - 8


def test_a_logger_that_ignores_summer_time(save):
    path = save(local_stamps("UTC", "2024-03-31", 15))
    assert set(np.diff(read_series(path).times)) == {900}
    with pytest.raises(InputError, match="skip 2024-03-31 02:00"):
        read_series(path, FileFormat(timezone="Europe/Rome"))


def test_overlapping_exports_are_no_clock_change(tmp_path):
    rows = [f"{stamp},{row}" for row, stamp in enumerate(local_stamps("UTC", "2024-10-27", 15))]
    (tmp_path / "log.csv").write_text("\n".join(["time,P", *rows[:108], *rows[104:]]))
    assert read_series(tmp_path / "log.csv").values.ravel().tolist() == list(range(192))


def test_midnight_is_taken_in_the_named_zone(save):
    fmt = FileFormat(timezone="Europe/Rome")
    for path in (save(["2024-07-01T23:00Z"]), save(["2024-07-01 23:00"], "b.csv", "Time (UTC);P")):
        found = read_series(path, fmt)
        assert (found.origin, found.times.item()) == (datetime(2024, 7, 2), 3600)


@pytest.mark.parametrize(
    ("readings", "moves"),
    [
        (NIGHT, ["14/03/2024 23:55", "15/03/2024 00:15"]),
        (NIGHT, ["23:55", "00:15"]),
        (["23:50", "00:00", "01:00"], ["23:55", "00:15"]),
        ([f"{stamp}+01:00" for stamp in NIGHT], ["23:55", "00:15"]),
        ([f"{stamp}+01:00" for stamp in NIGHT], ["2024-03-14 22:55Z", "2024-03-14 23:15Z"]),
    ],
)
def test_manoeuvres_join_the_clock_of_the_readings(read, readings, moves):
    assert read(readings, moves).schedule.knots.tolist() == [86100, 87300]


def test_manoeuvres_follow_a_clock_change(read):
    readings = ["2024-03-31 01:00", "2024-03-31 04:00"]
    found = read(readings, ["01:30", "03:30"], timezone="Europe/Rome")
    assert (found.schedule.knots / 3600).tolist() == [1.5, 2.5]


def test_manoeuvres_in_seconds_count_from_the_first_reading(read):
    with pytest.warns(LeakexpWarning, match="from the first reading"):
        assert read(NIGHT, [0, 60]).schedule.knots.tolist() == [85800, 85860]


def test_manoeuvres_outside_the_readings_are_pointed_out(read):
    with pytest.warns(LeakexpWarning, match="no manoeuvre falls within"):
        read(NIGHT, ["2024-03-20 00:00", "2024-03-20 00:10"])


@pytest.mark.parametrize(
    ("readings", "moves", "baseline", "message"),
    [
        ([0, 60], NIGHT, None, "readings are in seconds"),
        (NIGHT, ["2024-03-14 23:55Z"], None, r"data\.timezone"),
        (["2024-03-14 00:00", "2024-03-16 00:00"], ["02:15"], None, "Add the date"),
        (NIGHT, NIGHT, [0, 60], "same form of time"),
    ],
)
def test_clocks_that_cannot_be_joined(read, readings, moves, baseline, message):
    with pytest.raises(InputError, match=message):
        read(readings, moves, baseline)


def test_the_baseline_gets_the_schedule_on_its_own_day(read):
    found = read(NIGHT, ["00:15", "00:30"], ["2024-02-20 00:05", "2024-02-20 01:00"])
    assert found.schedule.knots.tolist() == [87300, 88200]
    assert found.baseline.schedule.knots.tolist() == [900, 1800]
    assert found.baseline.origin == datetime(2024, 2, 20)
    found = read([0, 60], [10, 20], [0, 50])
    assert found.baseline.schedule == found.schedule


def test_a_schedule_alone_counts_from_its_first_row(save):
    assert read_schedule(save(NIGHT, header="time;link;k", cells="V;")).knots.tolist() == [0, 4200]
