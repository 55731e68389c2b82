import numpy as np
import pytest

from leakexp import Manoeuvre, Schedule, build
from leakexp.hydraulics.leak_laws import OrificeLeak
from leakexp.hydraulics.operation import Operation
from leakexp.hydraulics.solvers import SteadySolver
from leakexp.measurements.cases import Case
from leakexp.measurements.model import Sensor
from leakexp.measurements.synthetic import InstrumentErrors, ModelErrors, Truth
from tests.models import model

PIPE = model(junctions="J 10 20", reservoirs="R 50", pipes="1 R J 500 200 100")
SENSORS = [Sensor("Q", "flow", "1"), Sensor("P", "pressure", "J"), Sensor("D", "demand", "J")]


def sound(count):
    return [Case(str(n), np.zeros(0, dtype=int), np.zeros(0)) for n in range(count)]


def readings(
    cases=1,
    times=1,
    model=ModelErrors(),
    instruments=InstrumentErrors(),
    schedule=Schedule(),
    seed=0,
):
    simulation = SteadySolver().prepare(PIPE, Operation(np.arange(times) * 10.0, schedule))
    recorded = Truth(simulation, OrificeLeak(), model, instruments, seed).record(
        sound(cases), SENSORS
    )
    return np.array([measured.values for measured, _ in recorded])


EXACT = readings()[0, 0]


def test_noise_has_the_asked_size_and_repeats_by_seed():
    errors = InstrumentErrors(noise=0.05, flow_noise=1e-3)
    values = readings(times=4000, instruments=errors)
    np.testing.assert_allclose((values[0] - EXACT).std(axis=0), [1e-3, 0.05, 1e-3], rtol=0.05)
    np.testing.assert_array_equal(values, readings(times=4000, instruments=errors))
    assert (values != readings(times=4000, instruments=errors, seed=1)).all()


@pytest.mark.parametrize(
    ("errors", "column"),
    [
        ({"model": ModelErrors(demand=0.1)}, 0),
        ({"model": ModelErrors(total_demand=0.1)}, 2),
        ({"instruments": InstrumentErrors(gain=0.1)}, 0),
        ({"instruments": InstrumentErrors(relative_noise=0.1)}, 1),
    ],
)
def test_shares_are_uniform_within_their_half_width(errors, column):
    shares = readings(cases=400, **errors)[:, 0, column] / EXACT[column] - 1
    assert 0.098 < abs(shares).max() <= 0.1 + 1e-9
    assert shares.std() == pytest.approx(0.1 / 3**0.5, rel=0.1)


def test_roughness_error_multiplies_the_hazen_williams_coefficient():
    losses = 40 - readings(cases=400, model=ModelErrors(roughness=0.1))[:, 0, 1]
    factors = (losses / (40 - EXACT[1])) ** (-1 / 1.852)
    np.testing.assert_allclose([factors.min(), factors.max()], [0.9, 1.1], atol=0.003)


def test_offsets_are_constant_and_readings_are_rounded():
    values = readings(300, 3, instruments=InstrumentErrors(offset=0.2, resolution=0.05))[..., 1]
    assert np.ptp(values, axis=1).max() == 0
    assert values.std() == pytest.approx(0.2, rel=0.12)
    np.testing.assert_allclose(values * 20, np.round(values * 20))


def test_wander_has_its_size_and_memory():
    flows = readings(1, 20000, ModelErrors(wander=0.1, wander_time=60))[0, :, 0] / EXACT[0]
    assert flows.std() == pytest.approx(0.1, rel=0.06)
    assert np.corrcoef(flows[6:], flows[:-6])[0, 1] == pytest.approx(np.exp(-1), abs=0.05)


@pytest.mark.parametrize("quantity", ["k", "opening"])
def test_each_valve_position_has_its_own_error(quantity):
    law = build("valve_law", "gate")
    stops = np.array([0, 50, 50, 200, 200.0])
    values = tuple(stops if quantity == "k" else law.opening(stops))
    schedule = Schedule((Manoeuvre("1", quantity, (0, 10, 20, 30, 40), values),), law)
    nominal = EXACT[1] - readings(1, 5, schedule=schedule)[0, 1:, 1]
    slips = (
        EXACT[1] - readings(200, 5, ModelErrors(valve=0.05), schedule=schedule)[:, 1:, 1]
    ) / nominal - 1
    np.testing.assert_allclose(slips[:, 0], slips[:, 1], atol=1e-6)
    np.testing.assert_allclose(abs(slips).max(axis=0), 0.05, atol=0.002)
    assert abs(np.corrcoef(slips[:, 0], slips[:, 2])[0, 1]) < 0.2


def test_totals_can_be_kept():
    simulation = SteadySolver().prepare(build("network", "two_loop").load(), Operation())
    truth = Truth(
        simulation, OrificeLeak(), ModelErrors(0.2, keep_totals=True), InstrumentErrors(), 0
    )
    for measured, _ in truth.record(
        sound(3), [Sensor("Q", "flow", "1"), Sensor("D", "demand", "2")]
    ):
        assert measured.values[0, 0] * 3600 == pytest.approx(1120, rel=1e-4)
        assert measured.values[0, 1] * 3600 != pytest.approx(100, rel=1e-3)
