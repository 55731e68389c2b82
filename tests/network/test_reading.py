import os
import re
import tempfile
import unicodedata
import warnings
from contextlib import nullcontext

import numpy as np
import pytest

from leakexp.errors import InputError, LeakexpWarning
from leakexp.network.reading import parse_network, read_network
from tests.network.samples import MODEL, added, changed, line_of, solved
from tests.shared import shared_path

pytestmark = pytest.mark.filterwarnings("error::leakexp.errors.LeakexpWarning")


def assert_is_the_sample(network, first_id="J1"):
    assert network.node_ids == (first_id, "J2", "J3", "R1")
    assert network.start.tolist() == [3, 0, 1, 0]
    np.testing.assert_allclose(network.elevation, [10.5, 12, 8, 60])
    np.testing.assert_allclose(network.length, [1200.5, 300, 400, 500])
    np.testing.assert_allclose(network.diameter, [0.2, 0.15, 0.1, 0.1])
    np.testing.assert_allclose(network.coordinates[0], [1000, 100])
    np.testing.assert_allclose(solved(network.text)["demand"], [3, 1.5, 3, -7.5], atol=1e-4)


def saved(folder, content, name="model.inp"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [(name, encoding) for name in ("Estação", "Cœur") for encoding in [*UNICODE, "cp1252"]]
    + [(name, encoding) for name in ("节点1", "井1") for encoding in [*UNICODE, "gb2312"]]
    + [("节点礽", "gbk")],
)
def test_encodings_keep_ids(tmp_path, name, encoding):
    text = changed("J1", name).replace("Sample", name)
    guessed = encoding.startswith("gb")
    with pytest.warns(LeakexpWarning, match="read as GBK") if guessed else nullcontext():
        assert_is_the_sample(read_network(saved(tmp_path, text.encode(encoding))), name)


@pytest.mark.parametrize(
    "content",
    [
        changed("J1", "Sé").encode().replace(b"Sample", b"Caf\xe9"),
        unicodedata.normalize("NFD", changed("J1", "Sé")),
    ],
    ids=["two encodings", "separate accents"],
)
def test_ids_survive_other_editors(tmp_path, content):
    assert_is_the_sample(read_network(saved(tmp_path, content)), "Sé")


FORMS = {
    "CRLF": changed("\n", "\r\n"),
    "CR": changed("\n", "\r"),
    "doubled CR": changed("\n", "\r\r\n"),
    "NUL padding": MODEL + "\0" * 4000,
    "DOS end mark": MODEL + "\x1a",
    "no last newline": MODEL.rstrip(),
    "tabs": changed(" ", "\t"),
    "no-break spaces": changed(" ", "\xa0"),
    "padding with no-break spaces": changed(" ", " \xa0"),
    "zero-width spaces": changed("J2 12", "\u200bJ2 12\u200b"),
    "wide padding": changed(" ", " " * 300),
    "long comment": changed("J2 12 1.5", "J2 12 1.5 ;" + "so 1 " * 500),
    "comment on a heading": changed("[PIPES]", "[pipes];all of them"),
    "text before the first section": "Exported on Monday\n" + MODEL,
    "tag of a deleted node": added("[TAGS]\nNODE J9 old"),
    "default pattern of the editor": changed("Units LPS", "Units LPS\nPattern 1"),
    "quoted words": changed("J1", '"J1"').replace("Day", '"Week day"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_the_same_file(tmp_path, form):
    assert_is_the_sample(read_network(saved(tmp_path, FORMS[form])))


@pytest.mark.parametrize(
    "written",
    ["007", "1e3", "10", "1.10", "nan", "1,5", "é" * 31, "水" * 20, '"Mill Lane 1"', "Rua\xa0A"],
)
def test_ids_are_text(written):
    network = parse_network(changed("J1", written).replace("P2", written), "model")
    assert_is_the_sample(network, written.strip('"'))
    assert network.link_ids[1] == written.strip('"')


@pytest.mark.parametrize("name", ["my model.inp", "réseau (1).inp", "管网.inp", "MODEL.INP"])
def test_file_names(tmp_path, name):
    folder = tmp_path / "Área de Trabalho (2)"
    folder.mkdir()
    network = read_network(str(saved(folder, MODEL, name)))
    assert network.name == name
    assert_is_the_sample(network)


def test_no_units_means_us_units():
    text = "[JUNCTIONS]\nJ 100\n[RESERVOIRS]\nR 200\n[PIPES]\nP R J 1000 12 100\n[END]"
    with pytest.warns(LeakexpWarning, match="no UNITS.*GPM"):
        network = parse_network(text, "model")
    np.testing.assert_allclose([network.length[0], network.diameter[0]], [304.8, 0.3048])


def test_time_units():
    times = "DURATION 2 DAYS\nHydraulic Timestep 30 MIN\nREPORT TIMESTEP 30 MIN\nStart ClockTime "
    for clock, seconds in [("6 AM", 21600), ("6:30 pm", 66600), ("12 am", 0)]:
        network = parse_network(changed("Duration 0", times + clock), "model")
        assert (network.duration, network.report_step) == (172800, 1800)
        assert network.clock_start == seconds


PUMP = "[PUMPS]\nU1 R1 J2 "
RULE = "[RULES]\nRULE 1\nIF SYSTEM TIME > 1\nTHEN PIPE P2 STATUS IS CLOSED\nRULE 2\n"
FAULTS = [
    (changed("P4 J1 J3 500 100 130", "P4 J1"), "P4", "too short"),
    (changed("P4 J1 J3 500 100 130", "P4 J1 J3 500 100"), "P4", "too short.*roughness"),
    (changed("P4 J1 J3 500 100 130", "P4;J1;J3;500;100;130"), "P4", "too short"),
    (added("[PUMPS]\nU1 R1"), "U1", "too short"),
    (added("[VALVES]\nV1 J2 J3 100"), "V1", "too short"),
    (added("[TANKS]\nT1 50 2 0 5"), "T1", "syntax error"),
    (changed("J3 8 3", "J3 8 3\nJ2 12 1.5"), "J2 12", "duplicate ID"),
    (changed("P4 J1", "P2 J1"), "P2", "duplicate ID"),
    (changed("J2 12 1.5", "J2 12 1.5 Night"), "J2 12", "undefined time pattern Night"),
    (changed("P3 J2 J3", 'P3 J2 "Mill Lane"'), "P3", "undefined node Mill Lane"),
    (changed("J3 8 3", "J3 8 3\nDay 5 1").replace("Sample", "Day"), "Day 5", "unconnected"),
    (added("[JUNCTIONS]\nA 1\nB 1\n[PIPES]\nP5 A B 9 99 99"), "A 1", "tank or reservoir: A, B"),
    (changed("[PATTERNS]", "[PATERNS]").replace(" Day", ""), "[PATERNS]", "invalid section"),
    (changed("Units LPS", "Units L/s"), "Units", "invalid option"),
    (changed("300 150", "300 -150"), "P2", "-150"),
    (changed("10.5", "10,5"), "J1 10,5", "decimal point"),
    (changed("1200.5", "1,200.5"), "P1", "thousands"),
    (changed("1200.5", "1\xa0200.5"), "P1", "not a plain"),
    (changed("1200.5", "1’200.5"), "P1", "not a plain"),
    (changed("J3 8 3", "J3 −8 3"), "J3 −8", "not a plain"),
    (changed("J3 8 3", "J3 ８ 3"), "J3 ８", "not a plain"),
    (changed("J3 8 3", "J3 nan 3"), "J3 nan", "not a plain"),
    (changed("R1 60", "R1 1e999"), "R1 1e", "not a plain"),
    (changed("300 150", "inf 150"), "P2", "not a plain"),
    (changed("Day 1.2 0.8", "Day 1.2 NaN"), "Day", "not a plain"),
    (changed("Units LPS", "Units LPS\nDemand Multiplier nan"), "Demand", "not a plain"),
    (changed("Duration 0", "Duration 1:00:00:00"), "Duration", "hours, minutes"),
    (changed("J2 12", "J" * 40 + " 12"), "JJ", "invalid ID"),
    (changed("J2 12", "J" * 900 + " 12"), "JJ", "too long"),
    (added(PUMP + "POWER nan"), "U1", "not a plain"),
    (added(PUMP + "SPEED 1"), "U1", "no head curve"),
    (added(PUMP + "HEAD C\n[CURVES]\nC 0 10\nC 5 20"), "U1", "invalid head curve"),
    (added("[TANKS]\nT1 50 9 0 5 10 0\n[PIPES]\nP5 T1 J3 9 99 99"), "T1", "levels"),
    (added("[CONTROLS]\nLINK P2 CLOSED IF NODE J1 ABOVE nan"), "LINK", "not a plain"),
    (added(RULE + "THEN PIPE P2 STATUS IS CLOSED"), "THEN", "mis-placed"),
    (MODEL[: MODEL.index("100 130")], "P4", "too short"),
]


@pytest.mark.parametrize(("text", "start", "cause"), FAULTS, ids=[f[2] for f in FAULTS])
def test_a_fault_names_file_line_and_cause(tmp_path, text, start, cause):
    place = rf"^model\.inp, line {line_of(text, start)}: "
    with pytest.raises(InputError, match=f"{place}.*{cause}") as raised:
        read_network(saved(tmp_path, text))
    assert "\n" not in str(raised.value)


DOUBTS = [
    (changed("J3 8 3", "J3"), "line 8: .*no elevation"),
    (added("[VALVES]\nV1 J2 J3 100 PRV"), "line 23: .*no setting"),
    (changed("[RESERVOIRS]", "[TANKS]"), "line 11: .*acts as a reservoir"),
    (changed("Day 1.2 0.8", "Day" + " 1" * 48), "line 20: .*39 multipliers"),
    (changed("Units LPS", "Units LPS\nPattern day"), "line 27: .*default pattern"),
    (changed(" 1300 ", " 1300,5 "), "line 30: .*coordinates.* 1 more"),
    (MODEL + "[EMITTERS]\nJ2 0.5\n", r"line 36: .*follows \[END\]"),
    (MODEL[: MODEL.index("[COORD")], "cut short"),
    (changed("Units LPS", "Units GPM"), "diameters in inches"),
    (changed("Units LPS", "Units LPS\nHeadloss D-W"), "roughness.*HEADLOSS"),
]


@pytest.mark.parametrize(("text", "doubt"), DOUBTS, ids=[d[1] for d in DOUBTS])
def test_a_doubtful_model_opens_with_one_warning(text, doubt):
    with pytest.warns(LeakexpWarning, match=f"^model.*{doubt}") as caught:
        assert parse_network(text, "model").junction_count == 3
    assert len(caught) == 1


def test_unreadable_coordinates_are_missing_rather_than_wrong():
    with pytest.warns(LeakexpWarning):
        network = parse_network(changed("J2 1300", "J2 1’300"), "model")
    assert np.isnan(network.coordinates[1]).all()


def test_a_file_cut_anywhere_is_not_taken_in_silence():
    for length in range(0, MODEL.index("[END]") + 4, 3):
        with pytest.raises((InputError, LeakexpWarning), match=r"^model"):
            parse_network(MODEL[:length], "model")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (b"\x06\x09<EPANET2>\x03" + bytes(range(256)) * 9, "no .JUNCTIONS.*Export"),
        (b"<html>Not found</html>", "no .JUNCTIONS"),
        (b"[JUNCTIONS]\nA 1\nB 1\n[PIPES]\nP A B 9 9 99\n", "no tanks or reservoirs"),
    ],
    ids=["empty", "blank", "binary", "web page", "no source"],
)
def test_files_that_are_no_model(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"^model\.net.*{cause}"):
        read_network(saved(tmp_path, content, "model.net"))


def test_what_is_no_file(tmp_path):
    for given, cause in [(tmp_path, "folder"), (tmp_path / "gone.inp", "no such"), (3, "path")]:
        with pytest.raises(InputError, match=cause):
            read_network(given)


def pumped(units, power):
    return (
        f"[JUNCTIONS]\nA 0\nB 0 20\n[RESERVOIRS]\nR 0\n[PIPES]\nP A B 9 50 99\n"
        f"[PUMPS]\nU R A POWER {power}\n[OPTIONS]\nUnits {units}\n[END]\n"
    )


def test_epanet_overstates_metric_pump_power_and_the_user_is_told():
    kilowatts = 9.802 * 0.020 * solved(pumped("LPS", 10))["head"][0]
    assert kilowatts == pytest.approx(10 / 0.7457, rel=1e-3)
    with pytest.warns(LeakexpWarning, match=r"1\.34 times its POWER.*: U\.") as caught:
        network = parse_network(pumped("LPS", 10), "model")
    assert len(caught) == 1
    assert -9.802 * network.pumps[1].resistance == pytest.approx(kilowatts, rel=1e-3)


def test_pump_power_in_us_units_is_as_stated():
    horsepower = 62.4 * 20 * solved(pumped("CFS", 100))["head"][0] / 550
    assert horsepower == pytest.approx(100, rel=1e-3)
    parse_network(pumped("CFS", 100), "model")


def test_a_wntr_model_is_read_and_left_as_it_was(tmp_path):
    import wntr

    model = wntr.network.WaterNetworkModel(str(saved(tmp_path, MODEL)))
    before = model.to_dict()
    assert_is_the_sample(read_network(model))
    assert model.to_dict() == before


@pytest.mark.parametrize("mode", [0o700, 0o500], ids=["writable", "read-only"])
def test_nothing_is_left_behind(tmp_path, monkeypatch, mode):
    work, scratch = tmp_path / "work", tmp_path / "scratch é"
    work.mkdir(mode)
    scratch.mkdir()
    monkeypatch.chdir(work)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    text = added("[REPORT]\nFILE out.rpt\n[OPTIONS]\nHYDRAULICS SAVE out.hyd")
    assert_is_the_sample(parse_network(text, "model"))
    with pytest.raises(InputError):
        parse_network(text.replace("P1 R1", "P1 R9"), "model")
    assert [*work.iterdir(), *scratch.iterdir()] == []


@pytest.mark.skipif(os.name == "nt", reason="Windows keeps a working folder from being removed")
def test_the_working_folder_is_not_needed(tmp_path, monkeypatch):
    """Permissions do not bind root, but nobody can write to a folder that is gone."""
    monkeypatch.chdir(tmp_path)
    tmp_path.rmdir()
    assert_is_the_sample(parse_network(MODEL, "model"))


def test_models_from_other_programs():
    warnings.simplefilter("ignore", LeakexpWarning)
    faulty = {"epa_chezy_manning.inp": b"Global Pattern", "us_bellingham_old.inp": b"[CONTROL]"}
    paths = sorted(shared_path("inp-files").glob("*.inp"))
    assert len(paths) > len(faulty)
    for path in paths:
        if path.name not in faulty:
            assert read_network(path).junction_count
            continue
        with pytest.raises(InputError, match=path.name) as raised:
            read_network(path)
        number = int(re.search(r"line (\d+):", str(raised.value)).group(1))
        assert faulty[path.name] in path.read_bytes().splitlines()[number - 1]
