"""The errors that a study allows for, and their usual sizes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from leakexp.hydraulics.conditions import regulators
from leakexp.hydraulics.resistance import loss_per_k
from leakexp.hydraulics.schedule import Manoeuvre
from leakexp.inference import groups, noise
from leakexp.inference.covariance import Columns, Dense, Diagonals, Size, fixed
from leakexp.inference.errors import added, model
from leakexp.inference.errors.base import Error
from leakexp.inference.prior import UNIFORM, Prior
from leakexp.inference.study import Study
from leakexp.inference.timing import members
from leakexp.network.model import LinkKind
from leakexp.support.arrays import HOUR, LITRE, Floats, Indices

_PULSE, PULSE_MEMORY = 0.06 * LITRE, 60.0  # a junction's variance over its demand, and seconds
PULSES = Size(0.2 * _PULSE**0.5, 4.0, 2.5, 0.4, 3 * _PULSE**0.5, 1.0)
_LATE_MEMORY = 120.0  # s, for which a crew stays about as early or late
_DRIFT = 0.01  # of a head's or an offset's own error: its usual change since a baseline
_MOST_ROUGHNESS = 0.4  # σ of log C: from 140 to 46 is three times this about the middle
_MOST_ZONE_UNKNOWNS = 400


def _perhaps(usual: float, most: float = np.inf) -> Size:
    """Of an error that a good model may not have at all, and a real town may have much of."""
    return Size(usual, 3.0, 3.0, 0.5, most)


def _lasting(usual: float, most: float, neglect: float = 1.0) -> Size:
    return Size(usual, 2.0, 1.3, 1.0, most, neglect)


def errors_of(study: Study, prior: Prior) -> tuple[Error, ...]:
    zones = _zones(study)
    found = [
        *_of_model_and_instruments(study, prior, zones, each_position=True),
        *_fluctuations(study, zones),
        *_noise(study),
        *_movements(study),
        *_discrepancies(study),
        *(_changes(study, prior, zones) if len(study.recordings) > 1 else ()),
    ]
    return tuple(error for error in found if error.size.usual > 0 and _has_unknowns(error))


def lasting_errors(study: Study, prior: Prior) -> tuple[Error, ...]:
    """Those that are the same throughout, as each valve's error is here taken to be.

    Their unknowns do not depend on the steps, so one study's rows can be joined to another's.
    """
    return tuple(
        error
        for error in _of_model_and_instruments(study, prior, _zones(study), each_position=False)
        if error.size.usual > 0 and _has_unknowns(error)
        if not isinstance(error, model.Grouped) or error.when is None
    )


def _zones(study: Study) -> Floats:
    metered = [s.links(study.network)[0] for s in study.sensors if s.kind == "flow"]
    links = np.concatenate([study.step[:0], *metered])
    return groups.zones(study.network, links, study.usual_demand)


def _of_model_and_instruments(
    study: Study, prior: Prior, zones: Floats, each_position: bool
) -> Iterator[Error]:
    areas = groups.areas(study.network)
    yield from _demands(study, prior, areas[: study.network.junction_count], zones)
    yield from _roughness(study, prior, areas)
    yield from _heads(study, prior)
    yield from _positions(study, prior, each_position)
    yield from _instruments(study, prior)


def _has_unknowns(error: Error) -> bool:
    tables = [getattr(error, name, None) for name in ("where", "when")]
    tables.append(getattr(getattr(error, "given", None), "effects", None))
    return all(table is None or table.any() for table in tables)


def _demands(study: Study, prior: Prior, areas: Floats, zones: Floats) -> Iterator[Error]:
    network, each = study.network, UNIFORM * prior.demand
    everyone = np.ones((network.junction_count, 1))
    yield model.Demands(
        "total demand", Size(UNIFORM * prior.total_demand, 0.3, 2, 0.5, neglect=0.3), everyone
    )
    yield model.EachDemand("demands", _lasting(each, 1.0, 1.2))
    yield model.Demands("areas' demands", replace(_lasting(0.15 * each, 0.5), above=0.8), areas)
    if zones.shape[1] > 1:
        yield model.Demands("zones' demands", Size(0.5 * each, 2.0, 2.5, 0.5, neglect=1.0), zones)
    totals = study.nominal.demand.clip(0.0).sum(axis=1, keepdims=True)
    pipes = np.where(network.is_pipe, network.length, 0.0)
    lengths = sum(np.bincount(n, pipes, network.node_count) for n in (network.start, network.end))
    lengths = np.asarray(lengths)[: network.junction_count]
    if prior.background and totals.min() > 0 and lengths.any():
        whole = lengths * totals.min() / (lengths @ study.usual_pressure)
        size = Size(prior.background, 1.0, 1.0, most=0.25, neglect=0.7, optional=True)
        yield model.Background("background", size, whole, totals.min() / totals)
        yield model.UnevenBackground("uneven background", Size(0.8, 0.7, 0.4, most=2.0))


def _roughness(study: Study, prior: Prior, areas: Floats) -> Iterator[Error]:
    network = study.network
    # Darcy-Weisbach's friction follows only about the fourth root of the roughness.
    weak = 4 if network.formula == "darcy_weisbach" else 1
    each, most = weak * UNIFORM * prior.roughness, weak * _MOST_ROUGHNESS
    yield model.Roughness("roughness", _lasting(each, most / 2, 0.7))
    every = np.ones((network.link_count, 1))
    yield model.Roughness("all roughness", _lasting(0.4 * each, most), every)
    size = _lasting(0.2 * each, most)
    yield model.Roughness(
        "classes' roughness", replace(size, above=2.5), groups.pipe_classes(network)
    )
    yield model.Roughness("areas' roughness", size, areas[network.start])


def _heads(study: Study, prior: Prior) -> Iterator[Error]:
    network, run, steps = study.network, study.test.run, np.eye(study.step_count)
    sources, links = run.packed.sources, regulators(network)
    logged = np.isin(sources, list(run.operation.logged_heads))
    tanks = np.isin(sources, list(network.tanks)) & ~logged
    outlets = np.isin(links, list(study.test.replay.valves.outlets))
    each_source, each_link = np.eye(len(sources)), np.eye(len(links))
    yield model.SourceHeads("heads", Size(prior.head, 3.0, 1.5, most=5 * prior.head), each_source)
    yield model.SourceHeads("far heads", Size(0.02 * prior.head, 1, 3, 0.4), each_source, each=True)
    if tanks.any():
        slowly = _root(study.likeness(3 * HOUR))
        yield model.SourceHeads("tank levels", _perhaps(0.1), each_source[:, tanks], slowly)
    yield model.SourceHeads("logged heads", _perhaps(0.005), each_source[:, logged], steps)
    free, size = each_link[:, ~outlets], Size(prior.head, 1.0, 2.0, 0.5)
    yield model.Settings("settings", size, free, each=True, links=links)
    yield model.Settings(
        "modulation", _perhaps(0.01 * prior.head), free, _slots(study), links=links
    )
    yield model.Settings("logged outlets", fixed(1.0), each_link[:, outlets], steps, links=links)


def _positions(study: Study, prior: Prior, each_position: bool) -> Iterator[Error]:
    network, size = study.network, Size(UNIFORM * prior.valve, 1.5, 3.0, 0.5)
    for name, kind, moves, find in (
        ("valve positions", model.Throttles, "valves", network.links),
        ("hydrant flows", model.Hydrants, "hydrants", network.junctions),
    ):
        ids, blocks = [], []
        for one in study.recordings:
            operation = one.run.operation
            own = getattr(operation.schedule, moves)
            held = [np.ones((len(one.run), 1))] * len(own)
            if each_position:
                held = [_held(move, operation.times, one.windows.moving) for move in own]
            ids += [move.element for move, when in zip(own, held, strict=True) for _ in when.T]
            blocks.append(np.hstack([np.zeros((len(one.run), 0)), *held]))
        yield kind(name, size, find(ids), block_diag(*blocks))
    losses = np.nan_to_num(study.nominal.setting).min(axis=0) > loss_per_k(network)
    free = np.array(list(study.test.replay.valves.meters), dtype=np.int64)
    each_step = np.tile(np.eye(study.step_count), len(free))
    yield model.MeteredValves(
        "metered valves", fixed(3.0), free.repeat(study.step_count), each_step
    )
    losses[free] = False
    links = np.flatnonzero(losses & np.isin(network.kind, (LinkKind.TCV, LinkKind.PCV)))
    always = np.ones((study.step_count, len(links)))
    yield model.ValveLosses("valves' losses", Size(4 * size.usual, 1, 2, 0.5), links, always)


def _held(move: Manoeuvre, times: Floats, moving: bool) -> Floats:
    """(steps, positions): how much of each step's value is owed to each position."""
    stop = np.interp(times, move.times, move.stops)
    shares = (1 - np.abs(stop[:, None] - np.arange(move.stops[-1] + 1))).clip(0.0)
    values = np.zeros(shares.shape[1])
    values[move.stops] = move.values
    at_rest = values == (1.0 if move.quantity == "opening" else 0.0)
    shares = shares[:, ~at_rest & shares.any(axis=0)]
    return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-30)


def _instruments(study: Study, prior: Prior) -> Iterator[Error]:
    loggers, meters = _of_sensors(study)
    yield added.Given("offsets", Size(prior.offset, 0.3, 1.5), Columns(loggers, each=True))
    gains, size = meters * study.observed[:, None], UNIFORM * prior.gain
    yield added.Given("gains", Size(size, 2.0, 1.0, 2.0, 2 * size), Columns(gains))
    yield added.Given("far gains", Size(0.05 * size, 1, 2, 1.0), Columns(gains, each=True))
    yield added.LeakExponents("exponents", _perhaps(0.05, 0.5))


def _fluctuations(study: Study, zones: Floats) -> Iterator[Error]:
    quick, slow = study.likeness(PULSE_MEMORY), study.likeness(HOUR)
    rows = np.ix_(study.step, study.step)
    everyone = np.ones((len(zones), 1))
    yield added.Pulses("pulses", PULSES, quick[rows])
    yield added.Wander("wander", _perhaps(0.02, 0.5), quick[rows])
    yield added.Wander("drift", _perhaps(0.01, 0.3), slow[rows])
    yield model.Demands("swing", Size(0.02, 5.0, 3.0, 0.4), everyone, np.eye(study.step_count))
    yield model.Demands("slow swing", _perhaps(0.005), everyone, _root(slow))
    slots = _slots(study)
    if slots.shape[1] < study.step_count or np.ptp(study.test.replay.times) > 6 * HOUR:
        yield model.Demands("pattern", Size(0.1, 5.0, 2.0, 0.4), everyone, slots)
        yield added.Wander("patterns", _perhaps(0.02, 0.3), (slots @ slots.T)[rows])
    zones = zones[:, : _MOST_ZONE_UNKNOWNS // study.step_count]
    if zones.shape[1] > 1:
        yield model.Demands("zones' patterns", Size(0.05, 5.0, 2.0, 0.4), zones, slots)
        if slots.shape[1] < study.step_count:
            yield model.Demands(
                "zones' swings", Size(0.02, 5.0, 3.0, 0.4), zones, np.eye(study.step_count)
            )


def _noise(study: Study) -> Iterator[Error]:
    white = np.hstack([one.noise[one.sensor] ** 2 / one.counts for one in study.recordings])
    each = (study.sensor == np.arange(len(study.sensors))[:, None]) * white
    yield added.Given("noise", Size(1.0, 0.7, 1.0), Diagonals(each))
    own, pooled = [], []
    for one in study.recordings:
        windows = members(one.windows.label)
        steps = [one.windows.label[window[0]] for window in windows]
        blocks = [
            noise.scatter(one.values - one.replayed, one.windows.weight, window)
            for window in windows
        ]
        counts = np.array([len(window) for window in windows])
        whole = np.tensordot(counts * (counts > 1), blocks, 1) / max(int(np.sum(counts > 1)), 1)
        for step, block, count in zip(steps, blocks, counts, strict=True):
            present = np.ix_(*[one.sensor[one.step == step]] * 2)
            own.append(block[present])
            pooled.append(whole[present] / count)
    yield added.Given("scatter", _perhaps(0.3, 1.5), Dense(block_diag(*own)))
    yield added.Given("usual scatter", _perhaps(0.2, 1.5), Dense(block_diag(*pooled)))
    same = study.step[:, None] == study.step
    settling = np.outer(study.correction, study.correction) * (same + np.eye(len(study)))
    yield added.Given("settling", _perhaps(0.05, 1.0), Dense(settling))


def _movements(study: Study) -> Iterator[Error]:
    """What rigid columns, moved as the sheet says, leave out of the rows that follow movements."""
    storage, rates, travels = [], [], []
    for one in study.recordings:
        replay, times = one.replay, one.replay.onto_readings @ one.replay.times
        moving = one.run.rigid and len(times) > 1
        storage.append(one.means(replay.storage) if moving else np.zeros(len(one)))
        rates.append(one.means(np.gradient(replay.sound, times, axis=0)) if moving else storage[-1])
        travels.append((one.means(replay.sound**2) - one.means(replay.sound) ** 2) * moving)
    if (rate := np.hstack(rates)).any():
        stored = Columns(np.hstack(storage)[:, None])
        yield added.Given("storage", Size(1.0, 2.0, 3.0, 0.5, 30.0), stored)
        late = np.outer(rate, rate) * study.likeness(_LATE_MEMORY)[np.ix_(study.step, study.step)]
        yield added.Given("lateness", _perhaps(0.1, 60.0), Dense(late))  # in seconds
        clocks = Columns(rate[:, None] * np.hstack(_of_sensors(study)), each=True)
        yield added.Given("clocks", Size(0.02, 1.0, 3.0, 0.3, 30.0), clocks)
        yield added.Given("travel", _perhaps(0.005), Diagonals(np.hstack(travels).clip(0.0)[None]))


def _discrepancies(study: Study) -> Iterator[Error]:
    areas = groups.areas(study.network)[: study.network.junction_count]
    yield added.Unevenly("straying areas", Size(0.25, 1.0, 1.0), areas)
    yield added.Signatures("signatures", Size(0.002, 2.0, 3.0, 0.5, 0.3, 1.5))
    yield added.Discrepancy("discrepancy", _perhaps(0.001))
    same = study.sensor[:, None] == study.sensor
    slot = study.slot[study.step]
    yield added.Discrepancy("lasting discrepancy", _perhaps(0.002, 0.02), 1.0 * same)
    if len(study.recordings) > 1:
        alike = 1.0 * (same & (slot[:, None] == slot))
        yield added.Discrepancy("daily discrepancy", _perhaps(0.002, 0.02), alike)


def _changes(study: Study, prior: Prior, zones: Floats) -> Iterator[Error]:
    """What is no longer as it was in the baseline. Without these, more use would be a leak."""
    later, change = study.in_test[:, None].astype(float), UNIFORM * prior.change
    everyone, rows = np.ones((len(zones), 1)), later[study.step]
    yield model.Demands("changed total", Size(change, 0.3, 2.0), everyone, later)
    yield added.Wander("changed demands", Size(change), rows * rows.T)
    if zones.shape[1] > 1:
        yield model.Demands("changed zones", _perhaps(0.3 * change), zones, later)
    size, links = _perhaps(_DRIFT * prior.head), regulators(study.network)
    sources = np.eye(study.nominal.source_head.shape[1])
    yield model.SourceHeads("changed heads", size, sources, later)
    yield model.Settings("changed settings", size, np.eye(len(links)), later, links=links)
    drifts = Columns(_of_sensors(study)[0] * rows)
    yield added.Given("changed offsets", _perhaps(_DRIFT * prior.offset), drifts)


def floor_of(study: Study) -> Floats:
    """The variance that every row has at least."""
    rounding = [
        np.array(
            [noise.rounding_variance(*pair) for pair in zip(one.values.T, one.noise, strict=True)]
        )[one.sensor]
        for one in study.recordings
    ]
    finest = np.where(study.reads_flow, noise.FINEST_FLOW, noise.FINEST_HEAD)
    return np.hstack(rounding) + finest**2


def _of_sensors(study: Study) -> tuple[Floats, Floats]:
    """(rows, loggers) and (rows, meters): whose each row is."""
    meters = np.array([sensor.reads_flow for sensor in study.sensors])
    whose = 1.0 * (study.sensor[:, None] == np.arange(len(meters)))
    return whose[:, ~meters], whose[:, meters]


def _slots(study: Study) -> Floats:
    slots: Indices = np.unique(study.slot)
    return 1.0 * (study.slot[:, None] == slots)


def _root(likeness: Floats) -> Floats:
    """The few independent courses in time that make up this covariance."""
    variances, courses = np.linalg.eigh(likeness)
    kept = variances > 1e-3 * variances.max()
    return courses[:, kept] * np.sqrt(variances[kept])
