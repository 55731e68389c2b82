"""Derivatives from the factored matrix, beside central differences of whole simulations."""

from dataclasses import replace

import numpy as np
import pytest

import leakexp
from leakexp import Manoeuvre, Schedule
from leakexp.hydraulics import derivatives
from leakexp.hydraulics.leak_laws import OrificeLeak
from leakexp.hydraulics.operation import Operation, Probes, Scenarios
from leakexp.hydraulics.solvers import EpanetSolver, RigidSolver, SteadySolver
from leakexp.network.reading import parse_network
from tests.models import line, random_text

pytestmark = pytest.mark.filterwarnings("ignore::leakexp.LeakexpWarning")
SOLVERS = pytest.mark.parametrize("solver", [SteadySolver(), RigidSolver()])


def throttle(added=0.0):
    return Schedule((Manoeuvre("P0", "k", (1, 9), (5 + added, 200 + added)),))


def prepared(seed, solver):
    network = parse_network(random_text(seed).replace(" 0 4 10 0", " 0 4 1 0"), "random")
    simulation = solver.prepare(network, Operation([0, 5, 12], throttle(), time_step=1.0))
    return network, simulation, Probes(np.arange(network.node_count), np.arange(network.link_count))


def assert_close(exact, differenced):
    """Each output against its own scale."""
    scale = np.abs(differenced).max(axis=(0, 2), keepdims=True)
    assert (np.abs(exact - differenced) <= 0.01 * scale + 1e-4 * scale.max() + 1e-9).all()


@SOLVERS
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 7])
def test_against_finite_differences(seed, solver):
    network, simulation, probes = prepared(seed, solver)
    junctions, links = network.junction_count, network.link_count
    about = Scenarios.leaks(np.arange(junctions)[None], 2e-5)
    exact = derivatives.differentiate(
        derivatives.linearise(simulation, about), probes, OrificeLeak()
    )

    def differences(count, step, change):
        many = Scenarios.leaks(np.tile(np.arange(junctions), (count, 1)), 2e-5)
        up, down = (
            simulation.run(replace(many, **change(sign * step * np.eye(count))), probes).probed
            for sign in (1, -1)
        )
        return np.moveaxis(up - down, 0, -1) / (2 * step)

    heads = slice(network.node_count)
    demand = simulation.period.demand[0]
    for ours, theirs in (
        (exact.leak, differences(junctions, 1e-6, lambda d: {"leak_coefficient": 2e-5 + d})),
        (
            exact.demand * demand,
            differences(junctions, 1e-3, lambda d: {"demand_factor": 1 + d[:, None]}),
        ),
        (exact.roughness, differences(links, 1e-3, lambda d: {"roughness_factor": 1 + d})),
        (exact.valve[..., :1], differences(1, 0.1, lambda d: {"schedules": (throttle(d[0, 0]),)})),
    ):
        assert_close(ours[:, heads], theirs[:, heads])
        assert_close(ours[:, heads.stop :], theirs[:, heads.stop :])


@SOLVERS
@pytest.mark.parametrize("seed", [1, 5])
def test_forward_and_backward_sweeps_agree_in_any_grouping(seed, solver, monkeypatch):
    network, simulation, probes = prepared(seed, solver)
    linear = derivatives.linearise(simulation)
    monkeypatch.setattr(derivatives, "_SWEEP_VALUES", 7 * network.link_count)
    backward = derivatives.differentiate(linear, probes, OrificeLeak()).demand
    forward = list(linear.forward(np.diag(instant.served) for instant in linear.instants))
    np.testing.assert_allclose(forward, backward[:, : network.node_count], rtol=1e-7, atol=1e-7)


def test_public_units_are_litres_per_second():
    exact = leakexp.sensitivities(line(20), heads=["N1"], flows=["P2"])
    base, leaky, thirsty = (
        leakexp.simulate(network, solver=EpanetSolver(), leaks=leaks)
        for network, leaks in ((line(20), {}), (line(20), {"N1": 0.01}), (line(20.01), {}))
    )
    for ours, run in ((exact.leak, leaky), (exact.demand, thirsty)):
        change = [(run.heads - base.heads)[0, 0], (run.flows - base.flows)[0, 2]]
        np.testing.assert_allclose(ours[0, :, 0] * 0.01, change, rtol=2e-3)


def test_a_solver_without_a_matrix_is_refused():
    with pytest.raises(leakexp.InputError, match="solver=steady or solver=rigid"):
        leakexp.sensitivities(line(), heads=["N1"], solver=EpanetSolver())
