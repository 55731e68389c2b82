"""What each error and each fault is said to do to the rows, beside simulating it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from leakexp import Manoeuvre, Schedule
from leakexp.hydraulics.operation import Operation
from leakexp.inference.faults import KINDS, FurtherLeak
from leakexp.inference.places import FlowPrior, places_of
from leakexp.inference.prior import Prior
from leakexp.inference.problem import Problem
from leakexp.locators.base import Context
from leakexp.locators.bayes.set_up import study_of
from tests.locators.recordings import recorded
from tests.models import model


@cache
def problem(hold):
    network = model(
        junctions="A 0 1\nB 0 0\nC 0 9\nD 0 6\nE 0 4\nF 0 3\nG 0 1",
        reservoirs="R 80\nS 29",
        pipes="1 R A 300 150 100\n2 B C 400 150 100\n3 C D 400 100 100\n4 S D 900 100 120\n"
        "5 C E 300 100 120\n6 E F 300 100 100\n7 G D 200 100 100\n8 B E 500 80 100 0 Closed",
        valves="V A B 150 PRV 32\nT F G 100 TCV 20",
    )
    knots = (60, 90, 90 + hold, 120 + hold)
    moves = (
        Manoeuvre("2", "k", knots, (0, 80, 80, 20)),
        Manoeuvre("E", "flow", knots[:2], (0, 2e-3)),
    )
    operation = Operation(np.arange(0.0, 120 + 2 * hold, 5), Schedule(moves))
    (measured,) = recorded(network, [""], 0.0, "A C D F", ["4"], operation, baseline=True)
    # A steady solver keeps the long holds from being followed as movements.
    study = study_of(Context(network, "steady" if hold > 5 else "rigid"), measured)
    return Problem(study, Prior(), places_of(study, np.arange(7), 0.5), FlowPrior(2e-3), 3)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("hold", [200, 5], ids=["steady holds", "rigid steps"])
def test_every_simulated_error_against_finite_differences(hold, sign):
    own, random = problem(hold), np.random.default_rng(0)
    assert own.study.test.run.rigid == (hold == 5)
    state = replace(own.start(), values=random.uniform(0.02, 0.1, len(own.start().values)))
    for error, span in own.spans.items():
        state.values[span] *= 5 * sign if error.name in ("demands", "uneven background") else 1
    tangent = own.study.tangent(own.conditions(state))
    for error, span in own.spans.items():
        way = np.zeros(len(state.values))
        way[span] = random.normal(size=len(way[span]))
        more, less = (
            own.study.tangent(own.conditions(replace(state, values=state.values + step))).expected
            for step in (1e-3 * way, -1e-3 * way)
        )
        said, found = error.effects(tangent, state.values[span]) @ way[span], (more - less) / 2e-3
        for rows in (own.study.reads_flow, ~own.study.reads_flow):
            tolerance = 0.03 * np.abs(found[rows]).max() + 1e-7
            np.testing.assert_allclose(said[rows], found[rows], atol=tolerance, err_msg=error.name)
    assert len({type(error) for error in own.spans}) >= 10


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.kind)
def test_a_scan_points_the_way_that_a_fault_moves_the_loggers(kind):
    own = problem(200)
    study, loggers = own.study, ~own.study.reads_flow
    tangent = study.tangent(study.nominal)
    element = {"open": 7, "leak": 5}.get(kind.kind, 5)  # pipes 8 and 6, junction F
    fault = kind(element)
    value = fault.value_at(0.2 if kind is FurtherLeak else 1.0)
    said = fault.amplitude_at(value) * kind.scan(tangent, np.array([element]))[loggers, 0]
    found = study.tangent(fault.applied(study, study.nominal, value)).expected - tangent.expected
    assert element in own.elements[kind]
    assert np.linalg.norm(said - found[loggers]) < 0.35 * np.linalg.norm(found[loggers])
