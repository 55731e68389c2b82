"""A random model, saved in a random style, reads as itself; a spoilt one never crashes."""

import random
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from leakexp.errors import InputError, LeakexpWarning
from leakexp.network.reading import parse_network, read_network
from tests.network.samples import MODEL, solved

pytestmark = pytest.mark.filterwarnings("error::leakexp.errors.LeakexpWarning")
IDS = ["007", "7", "1e3", "1.10", "Praça", "Mill Lane", "=1+1", "<b>", "$x^2$", "nan", "éa" * 15]
FLOWS = {"LPS": 1e-3, "LPM": 1e-3 / 60, "CMH": 1 / 3600, "MLD": 1 / 86.4, "CMS": 1.0}
US_FLOWS = {"GPM": 6.30902e-5, "CFS": 0.0283168, "MGD": 0.0438126}
JUNK = ["", "x", "-1", "0", "1,5", "1e999", "nan", '"', "[", "1:2:3:4", "é" * 200, "J2", "*", "%s"]


def written(sections, draw):
    form = draw.choice([".12g", ".10e", "+.10f"])

    def word(cell):
        if isinstance(cell, float):
            return format(cell, form)
        return f'"{cell}"' if " " in cell or draw.random() < 0.1 else cell

    lines = draw.choice([[], ["Exported on Monday"], ["[TITLE]", "Réseau, [draft]"]])
    for heading, rows in sections.items():
        lines.append(draw.choice([str.upper, str.lower, str.title])(f"[{heading}]"))
        for row in rows:
            lines += draw.choice([[], [], [""], [";[PIPES] année"]])
            line = draw.choice([" ", "\t", "  \t ", " \xa0"]).join(map(word, row))
            lines.append(draw.choice(["", " "]) + line + draw.choice(["", " ", "\t;", ";1,5"]))
    text = draw.choice(["\n", "\r\n", "\r"]).join([*lines, "[END]"])
    return text.encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))


@pytest.mark.parametrize("seed", range(100))
def test_any_style_and_units_give_the_same_network(tmp_path, seed):
    draw = random.Random(seed)
    source, *junctions = draw.sample(IDS, draw.randint(2, 8))
    pipes, nodes = draw.sample(IDS, len(junctions)), [source, *junctions]
    starts = [draw.choice(nodes[: count + 1]) for count in range(len(junctions))]
    level, demand, length, diameter = (
        np.array([draw.uniform(*bounds) for _ in junctions])
        for bounds in ((-5, 30), (1e-4, 2e-3), (10, 3000), (0.1, 0.6))
    )
    unit, flow = draw.choice([*FLOWS.items(), *US_FLOWS.items()])
    long, wide = (0.3048, 0.0254) if unit in US_FLOWS else (1.0, 1e-3)
    sizes = length / long, diameter / wide, [120.0] * len(pipes)
    parts = [
        {"junctions": zip(junctions, level / long, demand / flow, strict=True)},
        {"reservoirs": [(source, 80 / long)]},
    ]
    draw.shuffle(parts)
    parts.append({"pipes": zip(pipes, starts, junctions, *sizes, strict=True)})
    parts.insert(draw.randrange(4), {"options": [("Units", draw.choice([unit, unit.lower()]))]})
    path = tmp_path / "model.inp"
    path.write_bytes(written({key: rows for part in parts for key, rows in part.items()}, draw))

    network = read_network(path)

    assert (network.node_ids, network.link_ids) == ((*junctions, source), tuple(pipes))
    assert [network.node_ids[node] for node in network.start] == starts
    assert_allclose(network.elevation, [*level, 80], atol=1e-6)
    assert_allclose([network.length, network.diameter], [length, diameter], rtol=1e-6)
    assert_allclose(solved(network.text)["demand"][:-1] * flow, demand, rtol=1e-4)


@pytest.mark.parametrize("seed", range(150))
def test_a_spoilt_word_is_refused_by_name_or_leaves_finite_numbers(seed):
    draw = random.Random(seed)
    lines = [line.split(" ") for line in MODEL.split("\n")]
    words = draw.choice([words for words in lines if words[0]])
    words[draw.randrange(len(words))] = draw.choice(JUNK)
    warnings.simplefilter("ignore", LeakexpWarning)
    try:
        network = parse_network("\n".join(map(" ".join, lines)), "spoilt.inp")
    except InputError as error:
        assert str(error).startswith("spoilt.inp") and len(str(error)) < 400
    else:
        sizes = np.concatenate([network.length, network.diameter, network.roughness])
        assert np.isfinite([*sizes, *network.elevation]).all() and (sizes > 0).all()
