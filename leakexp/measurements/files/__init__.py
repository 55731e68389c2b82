"""Reading and writing sensors, readings and manoeuvres as CSV or xlsx."""

from leakexp.measurements.files.format import FileFormat
from leakexp.measurements.files.manoeuvres import read_schedule
from leakexp.measurements.files.numbers import read_numbers
from leakexp.measurements.files.recordings import read_measurements
from leakexp.measurements.files.sensors import SensorFile, read_sensors
from leakexp.measurements.files.series import Series, read_series
from leakexp.measurements.files.table import Table, read_table
from leakexp.measurements.files.writing import (
    write_readings,
    write_schedule,
    write_sensors,
    write_table,
)

__all__ = [
    "FileFormat",
    "SensorFile",
    "Series",
    "Table",
    "read_measurements",
    "read_numbers",
    "read_schedule",
    "read_sensors",
    "read_series",
    "read_table",
    "write_readings",
    "write_schedule",
    "write_sensors",
    "write_table",
]
