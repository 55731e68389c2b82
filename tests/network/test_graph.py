import networkx as nx
import numpy as np
import pytest

from leakexp.network import graph
from leakexp.network.reading import parse_network
from leakexp.network.town import generate_town

# Parallel pipes in both directions, and a valve, which has no length.
EXTRAS = """[PIPES]
A J5 J30 700 100 100
B J30 J5 15 100 100
C J5 J30 90 100 100
[VALVES]
V J10 J50 100 TCV 1
[END]"""


@pytest.fixture(scope="module")
def network():
    return parse_network(generate_town(80).replace("[END]", EXTRAS), "town")


def multigraph(network, links):
    result = nx.MultiGraph()
    result.add_nodes_from(range(network.node_count))
    ends = network.start[links].tolist(), network.end[links].tolist()
    result.add_weighted_edges_from(zip(*ends, network.length[links], strict=True))
    return result


@pytest.mark.parametrize(("measure", "weight"), [(graph.distances, "weight"), (graph.hops, None)])
def test_paths_agree_with_networkx(network, measure, weight):
    origins, reference = [4, 9, 80], multigraph(network, slice(None))
    for origin, row in zip(origins, measure(network, np.array(origins)), strict=True):
        expected = nx.shortest_path_length(reference, origin, weight=weight)
        np.testing.assert_allclose(row, [expected[node] for node in sorted(expected)], atol=1e-6)


@pytest.mark.parametrize("share_open", [0.0, 0.6, 0.8, 1.0])
def test_cut_off_junctions_agree_with_networkx(network, share_open):
    is_open = np.random.default_rng(0).random(network.link_count) < share_open
    parts = nx.connected_components(multigraph(network, is_open))
    expected = [node for part in parts if max(part) < network.junction_count for node in part]
    assert graph.unsupplied(network, is_open).tolist() == sorted(expected)
