"""The simulation behind the steady and rigid solvers."""

import numpy as np

from leakexp.arrays import Floats
from leakexp.hydraulics.kernel import layout
from leakexp.hydraulics.kernel.march import march
from leakexp.hydraulics.operation import Operation, Probes, Scenarios, Traces
from leakexp.hydraulics.packing import Packed, positions
from leakexp.hydraulics.simulation import Simulation
from leakexp.hydraulics.workspace import new_state, share_out
from leakexp.network.model import Network

_WORK_PER_THREAD = 4000  # links × steps × blocks; less is over before a thread has woken


class BatchedSimulation(Simulation):
    def __init__(
        self, network: Network, operation: Operation, steps: Floats, derivative: Floats
    ) -> None:
        super().__init__(network, operation, steps)
        self.packed = Packed(network, operation, self.period, steps, derivative)
        self._spare_states: dict[tuple[int, ...], list[layout.State]] = {}

    def record(self, traces: Traces, probes: Probes) -> layout.Record:
        return layout.Record(
            positions(self.packed.node_rank[probes.nodes]),
            positions(self.packed.link_rank[probes.links]),
            traces.heads,
            traces.flows,
            traces.leak_flows,
            traces.failed_at,
        )

    def _solve(self, scenarios: Scenarios, probes: Probes) -> Traces:
        traces = self.blank(scenarios, probes)
        batch, record = self.packed.batch(scenarios), self.record(traces, probes)
        shape = (batch.leak_node.shape[2], len(batch.leak_terms), min(len(batch.friction), 1))
        spares = self._spare_states.setdefault(shape, [])

        def work(share: layout.Share) -> None:
            try:
                state = spares.pop()
            except IndexError:
                state = new_state(self.packed, batch)
            march(self.packed.model, batch, record, 0, len(self.steps), state, share)
            spares.append(state)

        blocks = len(batch.leak_node)
        size = blocks * len(self.steps) * self.network.link_count
        share_out(work, min(blocks, size // _WORK_PER_THREAD))
        np.add(traces.failed_at, self.steps[0], out=traces.failed_at)
        return traces
