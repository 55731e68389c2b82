from dataclasses import replace

import numpy as np
import pytest

import leakexp
from leakexp import Manoeuvre, Schedule, build
from leakexp.hydraulics.leak_laws import FavadLeak, OrificeLeak, PowerLeak
from leakexp.hydraulics.operation import Operation, Probes, Scenarios
from leakexp.hydraulics.solvers import EpanetSolver, SteadySolver
from leakexp.network.reading import parse_network
from tests.models import line, model, random_text
from tests.shared import shared_network

PUBLISHED_LEAKS = ["6", "43", "49", "120", "153", "224", "250"]


def held(k, *links):
    return Schedule(tuple(Manoeuvre(link, "k", (0.0,), (k,)) for link in links))


def test_published_line():
    run = leakexp.simulate(line())
    np.testing.assert_allclose(run.flows[0], 67.61, atol=0.01)
    np.testing.assert_allclose(run.heads[0, :2], [33.27, 16.73], atol=0.01)


def test_published_line_with_demand_leak_and_valve():
    run = leakexp.simulate(line(20), leaks={"N2": 5}, schedule=held(300, "P2"))
    np.testing.assert_allclose(run.flows[0], [71.11, 51.11, 27.26], atol=0.01)
    np.testing.assert_allclose(run.heads[0, :2], [32.61, 22.76], atol=0.01)
    np.testing.assert_allclose(run.leak_flows[0], 23.85, atol=0.01)


def test_published_modena_with_leaks_and_valves():
    modena, leaks, pipes = shared_network("modena"), ["38", "39", "40"], ["102", "103", "107"]
    run = leakexp.simulate(modena, leaks=dict.fromkeys(leaks, 5), schedule=held(50, *pipes))
    np.testing.assert_allclose(
        abs(run.flows[0, modena.links(pipes)]), [28.04, 12.06, 2.12], atol=0.01
    )
    np.testing.assert_allclose(run.heads[0, modena.nodes(leaks)], [33.55, 33.75, 37.06], atol=0.01)


def test_published_modena_supplies():
    modena = shared_network("modena")
    flows = leakexp.simulate(modena).flows[0]
    supplies = [flows[modena.start == node].sum() for node in range(268, 272)]
    np.testing.assert_allclose(supplies, [222.25, 56.34, 65.84, 62.50], atol=0.01)


@pytest.mark.parametrize(
    ("factor", "flows"),
    [
        (1.0, [1.531, 1.730, 1.952, 1.746, 1.501, 1.546, 1.519]),
        (0.3, [1.951, 2.012, 2.079, 2.071, 1.946, 2.042, 1.948]),
    ],
)
def test_published_leak_flows(factor, flows):
    modena = shared_network("modena")
    runs = [
        leakexp.simulate(modena, leaks={at: 0.33}, demand_factor=factor) for at in PUBLISHED_LEAKS
    ]
    np.testing.assert_allclose([run.leak_flows[0, 0] for run in runs], flows, atol=0.001)


LAWS = [
    (OrificeLeak(), lambda p: p**0.5),
    (PowerLeak(0.36), lambda p: p**0.36),
    (PowerLeak(2.95), lambda p: p**2.95),
    (FavadLeak(0.02), lambda p: p**0.5 + 0.02 * p**1.5),
]


@pytest.mark.parametrize("solver", [SteadySolver(), EpanetSolver()])
@pytest.mark.parametrize(("law", "formula"), LAWS)
@pytest.mark.parametrize("size", [0.01, 20.0])
def test_leak_laws(solver, law, formula, size):
    run = leakexp.simulate(line(), solver=solver, leaks={"N2": size}, leak_law=law)
    expected = size * formula(run.heads[0, 1])
    assert run.flows[0, 1] - run.flows[0, 2] == pytest.approx(expected, rel=1e-5)
    assert run.leak_flows[0, 0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("law", [law for law, _ in LAWS])
def test_leak_at_negative_pressure_gives_no_flow_and_warns(law):
    hill = model(
        junctions="A 0 5\nB 52 0", reservoirs="R 50", pipes="1 R A 99 99 99\n2 A B 99 99 99"
    )
    with pytest.warns(leakexp.LeakexpWarning, match="zero or below at B"):
        run = leakexp.simulate(hill, leaks={"B": 10}, leak_law=law)
    assert run.leak_flows[0, 0] == 0
    assert run.flows[0] == pytest.approx([5, 0], abs=1e-6)


def test_leak_that_dries_as_a_valve_closes_and_returns():
    hill = model(
        junctions="A 0 5\nB 45 0", reservoirs="R 50", pipes="1 R A 99 99 99\n2 A B 99 99 99"
    )
    schedule = Schedule((Manoeuvre("1", "k", (0, 50, 100), (0, 500, 0)),))
    with pytest.warns(leakexp.LeakexpWarning):
        run = leakexp.simulate(hill, np.arange(101), leaks={"B": 3}, schedule=schedule)
    pressure = run.heads[:, 1] - 45
    assert pressure.min() < -1
    np.testing.assert_allclose(run.leak_flows[:, 0], 3 * pressure.clip(0) ** 0.5, atol=1e-4)


def test_zero_demand_loops_and_dead_ends_converge():
    still = model(
        junctions="A 0 0\nB 0 0\nC 0 0\nD 0 0",
        reservoirs="R 3000",
        pipes="1 R A 9 900 140\n2 A B 9 900 140\n3 B C 9 900 140\n4 C A 9 900 140\n5 C D 9 50 99",
    )
    run = leakexp.simulate(still)
    np.testing.assert_allclose(run.heads, 3000, atol=1e-9)
    np.testing.assert_allclose(run.flows, 0, atol=0.01)


@pytest.mark.parametrize("seed", range(25))
def test_mass_and_energy_balance_on_random_networks(seed):
    """The losses are worked out here from the textbook formulas, in SI."""
    network = parse_network(random_text(seed, devices=False), "random")
    leak = seed % network.junction_count
    run = leakexp.simulate(network, leaks={network.node_ids[leak]: 1.0}, demand_factor=0.5)
    flow, head = run.flows[0] / 1000, run.heads[0]
    net = np.bincount(network.end, flow, len(head)) - np.bincount(network.start, flow, len(head))
    demands = [
        float(row.split()[2]) for row in network.text.split("\n")[1 : network.junction_count + 1]
    ]
    drawn = np.array(demands) / 2000
    drawn[leak] += max(head[leak] - network.elevation[leak], 0) ** 0.5 / 1000
    np.testing.assert_allclose(net[: len(drawn)], drawn, atol=1e-8)

    length, bore, rough, size = network.length, network.diameter, network.roughness, abs(flow)
    velocity_head = (size / network.area) ** 2 / 19.63
    reynolds = size / network.area * bore / 1.022e-6 + 1e-9
    swamee_jain = 0.25 / np.log10(rough / bore / 3.7 + 5.74 / reynolds**0.9) ** 2
    friction = {
        "hazen_williams": 10.667 * length * (size / rough) ** 1.852 / bore**4.871,
        "chezy_manning": 10.237 * rough**2 * length * size**2 / bore**5.333,
        "darcy_weisbach": np.where(reynolds < 2000, 64 / reynolds, swamee_jain)
        * length
        / bore
        * velocity_head,
    }[network.formula]
    loss = np.sign(flow) * (friction + network.minor_loss * velocity_head)
    defined = (network.formula != "darcy_weisbach") | (abs(reynolds - 3000) > 1000)
    drop = head[network.start] - head[network.end]
    np.testing.assert_allclose(drop[defined], loss[defined], rtol=1e-3, atol=2e-6)


@pytest.mark.parametrize("seed", range(6))
def test_scenarios_of_a_batch_are_independent_and_match_the_epanet_solver(seed):
    network = parse_network(random_text(seed), "random")
    rng, count, junctions = np.random.default_rng(seed), 11, network.junction_count
    scenarios = replace(
        Scenarios.leaks(rng.integers(junctions, size=(count, 2)), 1e-3, FavadLeak()),
        roughness_factor=rng.uniform(0.8, 1.2, (count, network.link_count)),
        demand_factor=rng.uniform(0.5, 1.5, (count, 1, junctions)),
    )
    probes, operation = Probes(np.arange(junctions)), Operation(schedule=held(40, "P0"))
    simulation = SteadySolver().prepare(network, operation)
    together = simulation.run(scenarios, probes).heads
    alone = [simulation.run(scenarios[one : one + 1], probes).heads[0] for one in range(count)]
    np.testing.assert_allclose(together, alone, atol=1e-4)
    theirs = EpanetSolver().prepare(network, operation).run(scenarios, probes).heads
    np.testing.assert_allclose(together, theirs, atol=0.01)


def test_leak_heads_is_the_same_on_one_thread_and_leaves_no_file(tmp_path, monkeypatch):
    import numba

    monkeypatch.chdir(tmp_path)
    town = build("network", "town").load()
    threads, first = numba.get_num_threads(), leakexp.leak_heads(town, 0.33, ["J7", "J1"])
    numba.set_num_threads(1)
    try:
        np.testing.assert_array_equal(leakexp.leak_heads(town, 0.33, ["J7", "J1"]), first)
    finally:
        numba.set_num_threads(threads)
    direct = leakexp.simulate(town, solver=EpanetSolver(), leaks={town.node_ids[40]: 0.33})
    np.testing.assert_allclose(first[40], direct.heads[0, town.nodes(["J7", "J1"])], atol=1e-5)
    assert first.shape == (250, 2)
    assert not list(tmp_path.iterdir())


def test_a_scenario_that_fails_raises_and_spares_its_neighbours():
    simulation = SteadySolver().prepare(line(), Operation())
    scenarios = replace(Scenarios.leaks([0, 1], 1e-3), extra_demand=np.array([[0, 0], [np.nan, 0]]))
    with pytest.raises(leakexp.ConvergenceError, match="leak at N2"):
        simulation.run(scenarios, Probes(np.arange(2)))
    heads = simulation.run(scenarios, Probes(np.arange(2)), strict=False).heads
    np.testing.assert_allclose(heads[0], leakexp.simulate(line(), leaks={"N1": 1}).heads[:, :2])
    assert np.isnan(heads[1]).all()


def test_junctions_cut_off_are_named():
    sections = {"junctions": "A 0 1\nB 0 1", "reservoirs": "R 50"}
    closed = model(**sections, pipes="1 R A 99 99 99\n2 A B 99 99 99 0 Closed")
    with pytest.warns(leakexp.LeakexpWarning, match="cut these junctions off.*: B"):
        leakexp.simulate(closed)
    shut = Schedule((Manoeuvre("2", "opening", (0, 9), (1, 0)),), build("valve_law", "gate"))
    with pytest.raises(leakexp.InputError, match="At 9 s .* junctions: B"):
        leakexp.simulate(
            model(**sections, pipes="1 R A 99 99 99\n2 A B 99 99 99"), [0, 10], schedule=shut
        )


def test_litres_given_for_cubic_metres_are_warned_of():
    network = model(junctions="A 0 0", reservoirs="R 50", pipes="1 R A 100 500 120")
    draw = leakexp.Schedule((leakexp.Manoeuvre("A", "flow", (0,), (6,)),))
    with pytest.warns(leakexp.LeakexpWarning, match="draws 6,000 L/s"):
        leakexp.simulate(network, schedule=draw)
