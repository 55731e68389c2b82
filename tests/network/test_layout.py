import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csgraph
from scipy.spatial.distance import pdist

from leakexp.network.graph import adjacency
from leakexp.network.layout import has_coordinates, positions
from leakexp.network.reading import parse_network
from leakexp.network.town import generate_town

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def town():
    return parse_network(generate_town(), "town")


def test_metres_are_kept_and_other_units_scaled(town):
    np.testing.assert_array_equal(positions(town), town.coordinates)
    for factor in (1 / 0.3048, 0.01):
        scaled = replace(town, coordinates=town.coordinates * factor)
        np.testing.assert_allclose(positions(scaled), town.coordinates, rtol=0.01)


@pytest.mark.parametrize("origin", [(10.9, 44.6), (-70.7, -33.4), (25.0, 69.0), (179.99, -16.8)])
def test_degrees_keep_great_circle_distances(town, origin):
    degrees = origin + town.coordinates / 111e3 / (np.cos(np.radians(origin[1])), 1)
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    east, north = np.radians(degrees).T
    globe = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    found = positions(replace(town, coordinates=degrees))
    np.testing.assert_allclose(pdist(found), 6371e3 * pdist(np.transpose(globe)), rtol=0.005)


@pytest.mark.parametrize(("unknown", "every"), [(np.nan, 7), (0.0, 7), (0.0, 1000)])
def test_gaps_are_filled_from_neighbours(town, unknown, every):
    true = town.coordinates + np.array([5e5, 4e6])
    missing = np.arange(town.node_count) % every == 0
    network = replace(town, coordinates=np.where(missing[:, None], unknown, true))
    found = positions(network)
    assert has_coordinates(network)
    np.testing.assert_array_equal(found[~missing], true[~missing])
    assert np.linalg.norm(found - true, axis=1).max() < 600
    assert pdist(found).min() > 0.01


@pytest.mark.parametrize(("unknown", "kept"), [(np.nan, 0), (np.nan, 60), (0.0, 60), (5.0, 0)])
def test_the_schematic_follows_distances_along_pipes(town, unknown, kept):
    coordinates = town.coordinates.copy()
    coordinates[kept:] = unknown
    network = replace(town, coordinates=coordinates)
    assert not has_coordinates(network)
    drawn = pdist(positions(network))
    along = csgraph.shortest_path(adjacency(town))[np.triu_indices(town.node_count, 1)]
    assert np.corrcoef(drawn, along)[0, 1] > 0.85
    assert 0.7 < np.median(drawn / along) < 1.3
    assert drawn.min() > 0.01
    np.testing.assert_array_equal(positions(replace(network)), positions(network))


SHAPES = {
    "one pipe": [("R", 0)],
    "line": [("R", 0)] + [(n, n + 1) for n in range(30)],
    "star": [("R", 0)] + [(0, n) for n in range(1, 90)],
    "twins": [("R", 0)] + [(end, n) for n in range(2, 70) for end in (0, 1)],
    "two systems": [("R", 0), (0, 1), (1, 2), ("S", 3), (3, 4)],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_no_two_nodes_coincide(shape):
    links = SHAPES[shape]
    nodes = {node for link in links for node in link}
    lines = [
        "[JUNCTIONS]",
        *(f"{node} 0" for node in sorted(nodes - {"R", "S"})),
        "[RESERVOIRS]\nR 50\nS 50\n[PIPES]",
        *(f"{n} {start} {end} 100 100 100" for n, (start, end) in enumerate(links)),
        "[OPTIONS]\nUnits LPS\n[END]",
    ]
    apart = pdist(positions(parse_network("\n".join(lines), shape)))
    assert 0.001 < apart.min() <= apart.max() < 5000


def test_positions_are_shared_read_only_and_do_not_keep_the_network_alive(town):
    network = replace(town)
    assert positions(network) is positions(network)
    assert not positions(network).flags.writeable
    reference = weakref.ref(network)
    del network
    gc.collect()
    assert reference() is None
