import networkx as nx
import numpy as np
import pytest

from leakexp.errors import InputError
from leakexp.network.reading import parse_network
from leakexp.network.town import generate_town
from tests.network.samples import solved

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("junctions", "seed"),
    [(n, seed) for n in (10, 37, 130, 250, 900) for seed in range(4)] + [(4000, 0)],
)
def test_epanet_finds_the_town_well_designed(junctions, seed):
    text = generate_town(junctions, seed)
    day, night = solved(text), solved(text, demand_factor=0.3)
    assert 10 < np.ptp(day["head"]) < 20
    assert day["velocity"].max() < 1.5
    assert day["demand"][:junctions].mean() == pytest.approx(1, abs=0.01)
    for state in (day, night):
        pressure, supply = state["pressure"][:junctions], -state["demand"][junctions:]
        assert 25 < pressure.min() < pressure.max() < 60
        assert supply.min() > 0.25 * supply.mean()


@pytest.mark.parametrize(("junctions", "reservoirs"), [(250, (3, 4)), (3000, (10,))])
def test_the_town_is_laid_out_like_streets(junctions, reservoirs):
    town = parse_network(generate_town(junctions, seed=5), "town")
    assert town.junction_ids == tuple(f"J{n + 1}" for n in range(junctions))
    assert town.node_count - junctions in reservoirs
    assert town.link_count == pytest.approx(1.2 * junctions, rel=0.02)
    assert np.mean((town.length >= 80) & (town.length <= 350)) > 0.9
    drawn = np.linalg.norm(town.coordinates[town.start] - town.coordinates[town.end], axis=1)
    np.testing.assert_allclose(drawn, town.length, rtol=0.02, atol=1.5)
    streets = nx.Graph(zip(town.start.tolist(), town.end.tolist(), strict=True))
    assert nx.is_connected(streets)
    assert nx.is_planar(streets)
    assert 0.05 < np.mean([streets.degree[node] == 1 for node in range(junctions)]) < 0.3
    assert "Synthetic" in town.text.split("\n")[1]


def test_the_seed_alone_decides_the_town():
    assert generate_town(seed=3) == generate_town(seed=3)
    assert generate_town(seed=3).split("\n")[2:] != generate_town(seed=4).split("\n")[2:]


@pytest.mark.parametrize("junctions", [9, 10**9])
def test_impossible_sizes(junctions):
    with pytest.raises(InputError, match="10 to 1,000,000 junctions"):
        generate_town(junctions)
