"""A random table, saved in a random style, reads as itself."""

import csv
import io
import random
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from leakexp.errors import InputError
from leakexp.measurements.files import (
    FileFormat,
    read_measurements,
    read_numbers,
    read_schedule,
    read_table,
)

pytestmark = pytest.mark.filterwarnings("error::leakexp.errors.LeakexpWarning")
IDS = ["007", "1e3", "10", "Praça 1", "P-2", "a;b", "x,y", "NA", "T"]
UNITS = [("pressure", "m", 1), ("head", "ft", 0.3048), ("flow", "m³/h", 1 / 3600)]
STAMPS = [
    "%Y-%m-%dT%H:%M:%S",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d.%m.%y %H:%M",
    "%d %b %Y %H:%M",
]


def save(path, header, rows, draw, decimal, stamp):
    header = [
        draw.choice([name, name.upper(), f" {name} "]) if name not in IDS else name
        for name in header
    ]
    rows = [header, *rows]
    if draw.random() < 0.3:
        rows.insert(draw.randrange(1, len(rows) + 1), [])
    if draw.random() < 0.3:
        rows = [["Logger export"], ["Date", "spring"], [], *rows]
    before, after = [""] * draw.randrange(2), [""] * draw.randrange(2)
    rows = [[*before, *row, *after] for row in rows]
    if draw.random() < 0.15:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([125 if cell == "125" else cell for cell in row])
        book.save(path.with_suffix(".xlsx"))
        return path.with_suffix(".xlsx")
    gap, form = draw.choice(["", "#N/A", "NaN", "-"]), draw.choice([".3f", ",.3f", ",.10g", ".8e"])

    def text(cell):
        if isinstance(cell, float):
            return format(cell, form).translate(str.maketrans(".,", ",.") if decimal == "," else {})
        return cell.strftime(stamp) if isinstance(cell, datetime) else gap if cell is None else cell

    separator, out = draw.choice(",;\t|"), io.StringIO()
    if draw.random() < 0.2:
        out.write(f"sep={separator}\n")
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = draw.choice(["\n", "\r\n", "\r"])
    writer = csv.writer(out, delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerows(map(text, row) for row in rows)
    path.write_bytes(out.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return path


def settled(read, decimal, stamp):
    """What ``read`` gives unaided, or else with the setting that its refusal asks for."""
    try:
        return read(FileFormat())
    except InputError as error:
        assert "Set data.day_first" in str(error) or "Set data.decimal" in str(error)
        return read(FileFormat(decimal=decimal, day_first=stamp.startswith("%d")))


@pytest.mark.parametrize("seed", range(150))
def test_any_style_gives_the_same_result(tmp_path, seed):
    draw = random.Random(seed)
    ids = draw.sample(IDS, draw.randint(1, 4))
    units = [draw.choice(UNITS) for _ in ids]
    times = sorted(60.0 * minute for minute in draw.sample(range(3000), draw.randint(2, 12)))
    values = [
        [None if row and draw.random() < 0.2 else round(draw.uniform(-50, 3000), 3) for _ in ids]
        for row in range(len(times))
    ]
    start = datetime(2024, draw.choice([1, 6, 7]), draw.randint(1, 25))
    dated = draw.random() < 0.7
    stamps = [start + timedelta(seconds=time) if dated else time for time in times]
    header, rows = ["time", *ids], [[when, *row] for when, row in zip(stamps, values, strict=True)]
    if draw.random() < 0.4:
        header = ["time", "id", "value"]
        rows = [[when, *pair] for when, *row in rows for pair in zip(ids, row, strict=True)]
    rows += draw.sample(rows, draw.randrange(3))
    draw.shuffle(rows)
    decimal, stamp = draw.choice(".,"), draw.choice(STAMPS)
    readings = save(tmp_path / "readings.csv", header, rows, draw, decimal, stamp)
    listed = [[name, kind, "125", unit] for name, (kind, unit, _) in zip(ids, units, strict=True)]
    header = ["id", "kind", "element", "unit"]
    sensors = save(tmp_path / "sensors.csv", header, listed, draw, decimal, stamp)

    (found,) = settled(lambda fmt: read_measurements(readings, sensors, fmt=fmt), decimal, stamp)

    assert [(sensor.id, sensor.element) for sensor in found.sensors] == [(i, "125") for i in ids]
    days = times[0] // 86400 if dated else 0
    assert found.origin == (start + timedelta(days=days) if dated else None)
    assert_allclose(found.times + days * 86400, times)
    assert_allclose(found.values, np.array(values, float) * [factor for *_, factor in units])


@pytest.mark.parametrize("seed", range(60))
def test_any_style_gives_the_same_manoeuvres(tmp_path, seed):
    draw = random.Random(seed)
    start, dated = datetime(2024, 6, draw.randint(1, 25), 23), draw.random() < 0.5
    moves, rows = {}, []
    for name in draw.sample(IDS, draw.randint(1, 3)):
        quantity = draw.choice(["k", "flow"])
        times = [0.0, *sorted(60.0 * minute for minute in draw.sample(range(1, 200), 3))]
        values = [round(draw.uniform(0, 3000), 3) for _ in times]
        moves[name, quantity] = times, np.array(values) * (1 if quantity == "k" else 1e-3)
        for time, value in zip(times, values, strict=True):
            cells = [name, "", value, ""] if quantity == "k" else ["", name, "", value]
            rows.append([start + timedelta(seconds=time) if dated else time, *cells])
    draw.shuffle(rows)
    decimal, stamp = draw.choice(".,"), draw.choice(STAMPS)
    header = ["time", "link", "node", "k", "flow"]
    path = save(tmp_path / "manoeuvres.csv", header, rows, draw, decimal, stamp)

    found = settled(lambda fmt: read_schedule(path, fmt=fmt), decimal, stamp).manoeuvres

    assert {(move.element, move.quantity) for move in found} == set(moves)
    for move in found:
        assert_allclose([move.times, move.values], moves[move.element, move.quantity])


@pytest.mark.parametrize("seed", range(60))
def test_any_style_gives_the_same_billing_table(tmp_path, seed):
    draw = random.Random(seed)
    nodes = draw.choices(IDS, k=draw.randint(1, 8))
    volumes = [round(draw.uniform(0, 5000), draw.choice([0, 3])) for _ in nodes]
    decimal, rows = draw.choice(".,"), list(zip(nodes, volumes, strict=True))
    path = save(tmp_path / "billing.csv", ["node", "volume (m³)"], rows, draw, decimal, "")

    def read(fmt):
        table = read_table(path, fmt, ["volume"])
        return table["node"].cells, read_numbers(table, table["volume"]).tolist()

    assert settled(read, decimal, "") == (nodes, volumes)
