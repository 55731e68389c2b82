"""Putting a block's scenarios and a step's conditions into the working state."""

from leakexp.hydraulics.kernel.compiler import inlined, stage
from leakexp.hydraulics.kernel.lanes import (
    WIDTH,
    Lanes,
    add,
    load,
    maximum,
    minimum,
    spread,
    store,
    where,
)
from leakexp.hydraulics.kernel.layout import Batch, Model, Sources, State
from leakexp.hydraulics.kernel.newton import KNOWN_HEAD
from leakexp.hydraulics.kernel.outlets import UNLIMITED, start_outlets
from leakexp.hydraulics.kernel.statuses import CLOSED, OPEN

_PRIMING_FLOW = 0.028


@stage
def load_block(model: Model, state: State, batch: Batch, block: int) -> None:
    """Each leak is an outlet with a coefficient in its own lane alone."""
    outlets = state.outlets
    for outlet in range(outlets.leak_start):
        store(state.outlet_coefficient, outlet, outlets.coefficient[outlet])
        store(state.outlet_limit, outlet, UNLIMITED)
    outlet = outlets.leak_start
    for lane in range(WIDTH):
        for leak in range(batch.leak_node.shape[2]):
            node = batch.leak_node[block, lane, leak]
            for term in range(batch.leak_terms.shape[0]):
                outlets.node[outlet], outlets.base[outlet] = node, model.elevation[node]
                outlets.exponent[outlet] = batch.leak_terms[term, 1]
                store(state.outlet_limit, outlet, UNLIMITED)
                store(state.outlet_coefficient, outlet, 0.0)
                size = batch.leak_coefficient[block, lane, leak] * batch.leak_terms[term, 0]
                state.outlet_coefficient[outlet, lane] = size
                outlet += 1
    for link in range(state.friction.shape[0]):
        store(state.friction, link, load(batch.friction[block], link))


@stage
def _load_snapshot(model: Model, state: State, snapshot: int, afresh: bool) -> None:
    """Start from the snapshot's solution, or in a transient move over from the one before.

    A model's demands and controls change in jumps that real ones do not make. The flows and their
    history are shifted by the same jump, so that it raises no surge.
    """
    snapshots = model.snapshots
    for device in range(state.setting.shape[0]):
        setting, status = snapshots.setting[snapshot, device], snapshots.status[snapshot, device]
        state.setting[device] = setting
        for end in range(2):
            state.tank[device, end] = snapshots.tank[snapshot, device, end]
        if afresh or status != snapshots.status[snapshot - 1, device]:
            store(state.status, device, status)
    if afresh:
        for node in range(state.head.shape[0]):
            store(state.head, node, snapshots.head[snapshot, node])
        for link in range(state.flow.shape[0]):
            store(state.flow, link, snapshots.flow[snapshot, link])
        return
    for link in range(state.flow.shape[0]):
        jump = snapshots.jump[snapshot, link]
        add(state.flow, link, jump)
        add(state.past_flow, link, jump)


@stage
def _load_demands(model: Model, state: State, batch: Batch, block: int, step: int) -> None:
    steps, outlets = model.steps, state.outlets
    demand = model.snapshots.demand[steps.snapshot[step]]
    for node in range(state.demand.shape[0]):
        store(state.demand, node, demand[node])
    if batch.demand_factor.shape[0] > 0:
        last = batch.demand_factor.shape[1] - 1
        position = steps.elapsed[step] / batch.demand_interval
        time = min(int(position), last)
        early, late = (
            batch.demand_factor[block, time],
            batch.demand_factor[block, min(time + 1, last)],
        )
        share = position - time
        for node in range(state.demand.shape[0]):
            factor = load(early, node) + share * (load(late, node) - load(early, node))
            store(state.demand, node, load(state.demand, node) * factor)
    if batch.extra_demand.shape[0] > 0:
        for node in range(state.demand.shape[0]):
            add(state.demand, node, load(batch.extra_demand[block], node))
    for outlet in range(outlets.demand_count):
        wanted = maximum(load(state.demand, outlets.node[outlet]), 0.0)
        add(state.demand, outlets.node[outlet], -wanted)
        store(state.outlet_limit, outlet, wanted)
        store(state.outlet_coefficient, outlet, wanted * outlets.coefficient[outlet])
    for draw in range(steps.draw_node.shape[0]):
        if batch.draw.shape[0] > 0:
            add(state.demand, steps.draw_node[draw], load(batch.draw[block, step], draw))
        else:
            add(state.demand, steps.draw_node[draw], steps.draw[step, draw])


@stage
def _load_manoeuvres(model: Model, state: State, batch: Batch, block: int, step: int) -> None:
    steps = model.steps
    for valve in range(steps.valve.shape[0]):
        if batch.valve_loss.shape[0] > 0:
            store(state.throttle, steps.valve[valve], load(batch.valve_loss[block, step], valve))
        else:
            store(state.throttle, steps.valve[valve], steps.valve_loss[step, valve])
    for pump in range(steps.pump.shape[0]):
        device, speed = steps.pump[pump], steps.pump_speed[step, pump]
        status, link = load(state.status, device), model.links.plain_count + device
        starting = (status == CLOSED) & (speed > 0.0)
        state.setting[device] = speed
        store(state.status, device, where(starting, OPEN, where(speed > 0.0, status, CLOSED)))
        if model.devices.pump[device, 2] < 0.0:
            # Constant power has no lift to start from at zero flow.
            store(state.flow, link, where(starting, _PRIMING_FLOW, load(state.flow, link)))


@inlined
def _tank_area(sources: Sources, source: int, level: Lanes) -> Lanes:
    first, last = sources.area_start[source], sources.area_start[source + 1]
    area = spread(sources.area[first, 1])
    for segment in range(first + 1, last):
        area = where(level >= sources.area[segment, 0], sources.area[segment, 1], area)
    return area


@stage
def _load_sources(model: Model, state: State, step: int) -> None:
    """In a transient a tank's level is an unknown, held back by its area; other heads are given."""
    sources = model.sources
    rate, _, past_weight = model.steps.derivative[step]
    for source in range(sources.node.shape[0]):
        node = sources.node[source]
        if rate > 0.0 and sources.area_start[source + 1] > sources.area_start[source]:
            level, past = load(state.head, node), load(state.level, source)
            if sources.overflows[source]:
                level = minimum(level, sources.highest[source])
            store(state.storage, source, rate * _tank_area(sources, source, level))
            rest = level + (past_weight / rate) * (level - past)
        else:
            level = rest = spread(model.steps.source_head[step, source])
            store(state.head, node, level)
            store(state.storage, source, KNOWN_HEAD)
        store(state.level, source, level)
        store(state.rest_head, source, rest)


@stage
def load_step(model: Model, state: State, batch: Batch, block: int, step: int) -> None:
    steps = model.steps
    rate, last_weight, past_weight = steps.derivative[step]
    changed = step == 0 or steps.snapshot[step] != steps.snapshot[step - 1]
    if changed:
        _load_snapshot(model, state, steps.snapshot[step], rate == 0.0)
    if rate > 0.0:
        for link in range(state.flow.shape[0]):
            flow = load(state.flow, link)
            past = load(state.past_flow, link) if past_weight > 0.0 else flow
            store(state.momentum, link, last_weight * flow + past_weight * past)
            store(state.past_flow, link, flow)
    _load_demands(model, state, batch, block, step)
    _load_manoeuvres(model, state, batch, block, step)
    _load_sources(model, state, step)
    if changed and rate == 0.0:
        start_outlets(state)
