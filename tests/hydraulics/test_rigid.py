import numpy as np
import pytest
from scipy.integrate import solve_ivp

import leakexp
from leakexp import Manoeuvre, Schedule, build
from leakexp.hydraulics.operation import Operation, Probes, Scenarios
from leakexp.hydraulics.solvers import EpanetSolver, RigidSolver
from leakexp.hydraulics.valve_laws import GateValve
from leakexp.network.reading import parse_network
from tests.models import line, model, random_text
from tests.shared import shared_network

RIGID = RigidSolver()
SOUZA = Schedule((Manoeuvre("335", "k", (2, 17), (0, 110)),))


def opened_at_once(link):
    return Manoeuvre(link, "opening", (0, 1e-4), (0, 1))


def test_from_rest_settles_on_the_published_steady_values():
    schedule = Schedule((opened_at_once("P0"),), GateValve())
    run = leakexp.simulate(line(), [0, 120], solver=RIGID, schedule=schedule)
    np.testing.assert_allclose(run.flows, [[0] * 3, [67.61] * 3], atol=0.01)
    np.testing.assert_allclose(run.heads[1, :2], [33.27, 16.73], atol=0.01)


def test_settles_with_demand_leak_and_valve():
    schedule = Schedule((Manoeuvre("P2", "k", (0, 10), (0, 300)),))
    run = leakexp.simulate(line(20), [0, 120], solver=RIGID, schedule=schedule, leaks={"N2": 5})
    np.testing.assert_allclose(run.flows[1], [71.11, 51.11, 27.26], atol=0.01)


def starting_error(order, step):
    """With a loss in Q², flow from rest is Q∞·tanh(t·H/(I·Q∞))."""
    pipe = model(
        options="HEADLOSS C-M",
        junctions="J 0 0",
        reservoirs="A 30\nB 10",
        pipes="1 A J 400 300 0.012\n2 J B 600 300 0.012",
    )
    times, schedule = np.arange(31.0), Schedule((opened_at_once("1"),), GateValve())
    run = leakexp.simulate(
        pipe, times, solver=RigidSolver(order), schedule=schedule, time_step=step
    )
    final, inertia = leakexp.simulate(pipe).flows[0, 0], 1000 / (9.81456 * np.pi * 0.15**2)
    exact = final * np.tanh(times * 20 / (inertia * final / 1000))
    return abs(run.flows[:, 0] - exact).max() / final


@pytest.mark.parametrize(("order", "bound"), [(1, 4e-3), (2, 1e-4)])
def test_flow_from_rest_follows_the_closed_form_at_the_schemes_order(order, bound):
    assert starting_error(order, 0.1) < bound
    assert np.log2(starting_error(order, 0.5) / starting_error(order, 0.25)) == pytest.approx(
        order, abs=0.2
    )


@pytest.mark.parametrize("step", [None, 0.05])
def test_the_authors_heads(step):
    modena = shared_network("modena")
    run = leakexp.simulate(modena, [0, 10, 17, 20], solver=RIGID, schedule=SOUZA, time_step=step)
    published = [
        [53.75, 57.05, 58.10, 55.62, 56.52],
        [46.87, 53.34, 54.95, 49.18, 51.67],
        [41.79, 50.24, 52.31, 44.46, 47.75],
        [42.07, 50.12, 52.22, 44.73, 47.73],
    ]
    loggers = modena.nodes(["37", "58", "131", "227", "232"])
    np.testing.assert_allclose(run.heads[:, loggers], published, atol=0.06)


def test_a_leak_at_any_modena_junction_is_stable_at_any_step():
    modena, everywhere = shared_network("modena"), np.arange(268)
    heads = [
        RIGID.prepare(modena, Operation(np.arange(21.0), SOUZA, time_step=step))
        .run(Scenarios.leaks(everywhere, 0.33e-3), Probes(everywhere))
        .heads
        for step in (0.01, 0.05, 0.25, 1.0)
    ]
    for coarser, bound in zip(heads[1:], (0.002, 0.02, 0.15), strict=True):
        assert abs(coarser - heads[0]).max() < bound


@pytest.mark.filterwarnings("ignore::leakexp.LeakexpWarning")
@pytest.mark.parametrize("seed", range(12))
def test_no_manoeuvre_gives_a_flat_trace(seed):
    text = random_text(seed).replace(" 0 4 10 0", " 0 4 1e6 0")  # a tank too wide to move
    run = leakexp.simulate(
        parse_network(text, "random"), np.arange(20), solver=RIGID, leaks={"J1": 1}
    )
    assert np.ptp(run.heads, axis=0).max() < 1e-4
    assert np.ptp(run.flows, axis=0).max() < 1e-3


def test_a_closed_valve_stays_closed():
    schedule = Schedule((Manoeuvre("P1", "opening", (0, 20), (1, 0)),), GateValve())
    run = leakexp.simulate(line(), np.arange(0, 60, 2), solver=RIGID, schedule=schedule)
    assert (run.flows[10:, 1] == 0).all()
    np.testing.assert_allclose(run.heads[12:, :2] - [40, 10], 0, atol=1e-3)


def test_patterns_and_controls_raise_no_surge():
    net3, times = build("network", "net3").load(), np.arange(0, 7300, 20)
    rigid, steady = leakexp.simulate(net3, times, solver=RIGID), leakexp.simulate(net3, times)
    hours = times % 3600 == 0
    assert np.ptp(steady.heads, axis=0).max() > 5
    assert abs(rigid.heads - steady.heads)[hours].max() < 0.15


@pytest.mark.parametrize("solver", ["rigid", "elastic"])
def test_a_jump_in_demand_raises_no_surge_behind_a_shut_valve(solver):
    network = model(
        junctions="A 0 0\nB 0 5 Rise",
        reservoirs="R 50",
        pipes="1 R A 300 200 120\n2 A B 600 150 120\n3 A B 900 150 120",
        patterns="Rise 1 3",
        times="Pattern Timestep 0:01\nDuration 0:02",
    )
    shut, times = Schedule((Manoeuvre("2", "k", (0,), (1e9,)),)), np.arange(55, 70, 0.25)
    heads = [
        leakexp.simulate(network, times, solver=build("solver", name), schedule=shut).heads
        for name in (solver, "epanet")
    ]
    assert np.ptp(heads[1][:, 1]) > 4
    np.testing.assert_allclose(*heads, atol=0.01)


def test_a_surge_tank_swings_as_an_independent_integration_says():
    tower = model(
        options="HEADLOSS C-M",
        junctions="J 0 0",
        reservoirs="R 20",
        tanks="T 0 20 0 40 1 0",
        pipes="1 R J 500 400 0.01\n2 J T 0.001 2000 0.001",
    )
    draw, times = Manoeuvre("J", "flow", (0, 10), (0, 0.1)), np.arange(0, 200.0, 5)
    run = leakexp.simulate(tower, times, solver=RIGID, schedule=Schedule((draw,)), time_step=0.1)
    inertia, resistance = 500 / (9.81456 * np.pi * 0.04), 10.2366 * 1e-4 * 500 / 0.4**5.333

    def rates(time, state):
        flow, level = state
        return (20 - level - resistance * flow * abs(flow)) / inertia, (flow - draw.at(time)) / (
            np.pi / 4
        )

    levels = solve_ivp(rates, (0, 200), (0, 20), t_eval=times, rtol=1e-9, atol=1e-9).y[1]
    assert np.ptp(levels) > 2
    np.testing.assert_allclose(run.heads[:, 2], levels, atol=0.003)


@pytest.mark.parametrize(("overflow", "inflow_stops"), [("NO", True), ("YES", False)])
def test_a_tank_fills_along_its_volume_curve_and_no_further(overflow, inflow_stops):
    network = model(
        junctions="J 0 0\nK 0 0",
        reservoirs="R 50",
        tanks=f"T 10 0.5 0 3 1 0 Shape {overflow}",
        pipes="1 R J 10 200 130\n2 K T 10 200 130",
        valves="V J K 200 FCV 10",
        curves="Shape 0 0\nShape 1 2\nShape 3 12",
    )
    run = leakexp.simulate(network, [0, 50, 600, 1500], solver=RIGID, time_step=1)
    np.testing.assert_allclose(run.heads[:, 3], [10.5, 10.75, 12, 13], atol=0.01)
    assert run.flows[-1, 1] == pytest.approx(0 if inflow_stops else 10, abs=1e-3)


def test_several_manoeuvres_settle_where_epanet_does():
    """A pump slows until it cannot lift, a valve closes and a hydrant opens the PRV wide."""
    network = model(
        junctions="A 0 0\nB 0 5\nC 0 0\nD 0 3",
        reservoirs="Well 10\nHill 45",
        pipes="1 A B 400 200 120\n2 Hill B 900 150 120\n3 C D 300 150 120",
        pumps="U Well A HEAD Lift",
        valves="V B C 150 PRV 35",
        curves="Lift 30 45",
    )
    schedule = Schedule(
        (
            Manoeuvre("U", "speed", (0, 60, 300, 360, 600, 660), (1, 0.9, 0.9, 0, 0, 1)),
            Manoeuvre("2", "k", (100, 160), (0, 50)),
            Manoeuvre("D", "flow", (380, 440), (0, 0.015)),
        )
    )
    times = [0, 290, 590, 900]
    rigid = leakexp.simulate(network, times, solver=RIGID, schedule=schedule)
    theirs = leakexp.simulate(network, times, solver=EpanetSolver(), schedule=schedule)
    assert rigid.flows[2, 3] == 0
    assert rigid.heads[2, 2] < 34
    np.testing.assert_allclose(rigid.heads, theirs.heads, atol=1e-3)
    np.testing.assert_allclose(rigid.flows, theirs.flows, atol=1e-2)


def test_too_many_steps_are_refused():
    with pytest.raises(leakexp.InputError, match="time steps"):
        leakexp.simulate(line(), [0, 1e6], solver=RIGID, time_step=0.01)
