"""Flows that leave the network as a power of pressure: leaks, emitters, demands under pressure."""

from leakexp.hydraulics.kernel.compiler import inlined, stage
from leakexp.hydraulics.kernel.lanes import (
    Flags,
    Lanes,
    add,
    load,
    maximum,
    minimum,
    spread,
    store,
    where,
)
from leakexp.hydraulics.kernel.layout import State
from leakexp.hydraulics.kernel.powers import power

UNLIMITED = 1e30
_FLOW_TOLERANCE = 1e-9
_GREATEST_CONDUCTANCE = 1e6


@inlined
def _flow_at(state: State, outlet: int, pressure: Lanes) -> Lanes:
    size = load(state.outlet_coefficient, outlet) * power(
        abs(pressure), state.outlets.exponent[outlet]
    )
    backwards = -size if state.outlets.reversible[outlet] else spread(0.0)
    return where(pressure > 0.0, minimum(size, load(state.outlet_limit, outlet)), backwards)


@stage
def start_outlets(state: State) -> None:
    outlets = state.outlets
    for outlet in range(outlets.node.shape[0]):
        pressure = load(state.head, outlets.node[outlet]) - outlets.base[outlet]
        store(state.outlet_flow, outlet, _flow_at(state, outlet, pressure))


@stage
def linearise_outlets(state: State) -> Flags:
    """Add each outlet's tangent to its node; return the lanes where all obey their laws.

    The tangent is taken at the last flow, not the last pressure: a square root has no slope to
    follow at zero pressure, and Newton's method would jump back and forth across it. An outlet is
    dry, or at its limit, only once both its flow and its pressure say so; heads are never clamped.
    """
    outlets = state.outlets
    obeyed = spread(True)
    for outlet in range(outlets.node.shape[0]):
        node, exponent = outlets.node[outlet], outlets.exponent[outlet]
        coefficient, limit = (
            load(state.outlet_coefficient, outlet),
            load(state.outlet_limit, outlet),
        )
        pressure = load(state.head, node) - outlets.base[outlet]
        last, lawful = load(state.outlet_flow, outlet), _flow_at(state, outlet, pressure)
        one_way = outlets.reversible[outlet] == 0
        convex = exponent > 1.0 and outlet >= outlets.demand_count
        point = minimum(where(((last <= 0.0) & one_way) | convex, lawful, last), limit)
        size = maximum(abs(point), 1e-15)
        needed = power(size / coefficient, 1.0 / exponent)
        gap = pressure - where(point < 0.0, -needed, needed)
        dry = ((point <= 0.0) & one_way) | (coefficient <= 0.0)
        conductance = minimum(exponent * size / needed, _GREATEST_CONDUCTANCE)
        conductance = where(dry | ((last >= limit) & (lawful >= limit)), 0.0, conductance)
        flow = where(dry, 0.0, point + conductance * gap)
        store(state.outlet_flow, outlet, flow)
        store(state.outlet_conductance, outlet, conductance)
        add(state.ground, node, conductance)
        add(state.imbalance, node, -flow)
        obeyed &= abs(last - where(abs(gap) < 1e-9, point, lawful)) < _FLOW_TOLERANCE
    return obeyed


@stage
def update_outlets(state: State) -> None:
    for outlet in range(state.outlets.node.shape[0]):
        rise = load(state.imbalance, state.outlets.node[outlet])
        add(state.outlet_flow, outlet, load(state.outlet_conductance, outlet) * rise)
