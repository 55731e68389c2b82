"""How a recording meets the model: its clock, and its logged pumps."""

from datetime import datetime

import numpy as np
import pytest

import leakexp
from leakexp import Context, Measurements, Sensor, build

HOUR, DAY = 3600.0, 86400.0


@pytest.mark.parametrize(
    ("first_reading", "start_time", "model_time"),
    [
        (2 * HOUR, 0, 2 * HOUR),
        (2 * HOUR, 2 * HOUR, 2 * HOUR),
        (22 * HOUR, 0, 22 * HOUR),
        (2 * HOUR, 3 * DAY + HOUR, 3 * DAY + 2 * HOUR),
    ],
)
def test_timestamps_keep_their_time_of_day(first_reading, start_time, model_time):
    context = Context(build("network", "two_loop").load(), "steady", start_time=start_time)
    logger, times = (Sensor("P", "pressure", "2"),), np.array([first_reading])
    measured = Measurements("m", logger, times, np.ones((1, 1)), origin=datetime(2026, 3, 1))
    assert context.model_time(measured) + first_reading == model_time


def test_a_bypass_follows_the_log_of_its_pump():
    """With more demand Net3's pump 335 starts sooner, and the pipe beside it shuts."""
    network, times = build("network", "net3").load(), np.arange(0, DAY, 900)
    real = leakexp.simulate(network, times, solver="epanet", demand_factor=1.05)
    tanks, links = ["1", "2", "3"], ["335", "10", "60"]
    sensors = [Sensor(f"T{name}", "head", name) for name in tanks]
    sensors += [Sensor(f"Q{name}", "flow", name) for name in links]
    flows = real.flows[:, network.links(links)] / 1000
    values = np.hstack([real.heads[:, network.nodes(tanks)], flows])
    measured = Measurements("day", tuple(sensors), times, values)
    own = leakexp.simulate(network, times).flows[:, network.links("335")[0]]
    assert ((own > 1) != (flows[:, 0] > 1e-3)).any()
    context = Context(network, "steady")
    np.testing.assert_allclose(context.model(measured).sound, flows, atol=0.02)
