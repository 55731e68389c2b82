"""EPANET's own answers, got without any of the product's code."""

import tempfile
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from epanet_plus import EpanetAPI
from epanet_plus import EpanetConstants as EN

# Litres per second in each of EPANET's flow units, with its own rounding.
_PER_CFS = [1, 448.831, 0.64632, 0.5382, 1.9837, 28.317, 1699, 2.4466, 101.94, 2446.6, 0.028317]
LITRES = [28.317 / count for count in _PER_CFS]


@contextmanager
def epanet(model, accuracy=1e-8):
    """An open project; ``model`` is a path or the text of a file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.inp")
        path.write_bytes(model.read_bytes() if isinstance(model, Path) else model.encode())
        api = EpanetAPI(use_project=True, ignore_error_codes=[2, 3, 4, 5, 6])
        api.createproject()
        api.open(str(path), str(Path(folder, "report")), str(Path(folder, "out")))
        api.setstatusreport(0)
        api.setoption(EN.EN_ACCURACY, accuracy)
        api.setoption(EN.EN_TRIALS, 300)
        api.setoption(EN.EN_UNBALANCED, max(api.getoption(EN.EN_UNBALANCED), 0))
        try:
            yield api
        finally:
            api.close()
            api.deleteproject()


def epanet_run(model, end=0, accuracy=1e-8, emitters=None):
    """Heads (m), flows (L/s) and open links at each reporting time up to ``end``."""
    with epanet(model, accuracy) as api:
        metres = 1.0 if api.getflowunits() >= EN.EN_LPS else 0.3048
        litres = LITRES[api.getflowunits()]
        for name, size in (emitters or {}).items():
            node = api.getnodeindex(name)
            api.setnodevalue(node, EN.EN_EMITTER, api.getnodevalue(node, EN.EN_EMITTER) + size)
        api.settimeparam(EN.EN_DURATION, int(end))
        api.openH()
        api.initH(10)
        rows, unbalanced = [], False
        while True:
            time = api.gettimeparam(EN.EN_HTIME)
            try:
                api.runH()
            except RuntimeError:
                unbalanced = True
            if time % api.gettimeparam(EN.EN_REPORTSTEP) == 0 and time <= end:
                heads = api.getnodevalues_numpy(EN.EN_HEAD) * metres
                flows = api.getlinkvalues_numpy(EN.EN_FLOW) * litres
                status = api.getlinkvalues_numpy(EN.EN_PUMP_STATE)
                rows.append((time, heads, flows, api.getlinkvalues_numpy(EN.EN_STATUS) > 0, status))
            if not api.nextH():
                break
        api.closeH()
        columns = dict(
            zip(("times", "heads", "flows", "open", "status"), zip(*rows, strict=True), strict=True)
        )
        return SimpleNamespace(
            unbalanced=unbalanced, **{k: np.array(v) for k, v in columns.items()}
        )


def connected(network, is_open):
    import networkx as nx

    graph = nx.Graph(zip(network.start[is_open], network.end[is_open], strict=True))
    graph.add_edges_from(
        ("source", node) for node in range(network.junction_count, network.node_count)
    )
    return np.isin(
        np.arange(network.node_count),
        list(nx.node_connected_component(graph, "source") - {"source"}),
    )


def worst_gaps(network, ours, theirs):
    """The worst connected head (m), and the worst flow as a multiple of 0.01 L/s or 0.1 %."""
    # Water trapped behind an idle pump, PRV or check valve has no definite head.
    idle = np.isin(network.kind, (EN.EN_CVPIPE, EN.EN_PUMP, EN.EN_PRV)) & (
        np.abs(theirs.flows) < 1e-3
    )
    supplied = np.array([connected(network, is_open) for is_open in theirs.open & ~idle])
    allowed = np.maximum(0.01, 1e-3 * np.abs(theirs.flows))
    heads = np.abs(ours.heads - theirs.heads)[supplied].max()
    return heads, (np.abs(ours.flows - theirs.flows) / allowed).max()
