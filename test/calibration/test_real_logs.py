"""Calibrated on one half of a real log, and replayed on the other. None has a mistake."""

import re
from pathlib import Path

import pytest

from support import example_text, recorded
from support.calibrating import calibrated, scaled_example, write_half

HIGHWAY = """period: 0.02
states:
  x: {range: [-5000, 5000], next: x + dt*v*cos(yaw), noise: 0.3*dt, burst: 0.3, unit: m}
  y: {range: [-5000, 5000], next: y + dt*v*sin(yaw), noise: 0.3*dt, burst: 0.3, unit: m}
  yaw: {wrap: true, initial: [1.3, 1.8], next: yaw + dt*turn, noise: 0.002*dt, burst: 0.05}
inputs: {v: {range: [0, 40], timeout: 0.5}, turn: {range: [-1, 1], timeout: 0.5}}
outputs: {east: {value: x, noise: 4.0}, north: {value: y, noise: 4.0}}"""


@pytest.mark.parametrize(
    "half, other, truth", [("first", "second", True), ("second", "first", False)]
)
def test_half_a_minute_of_highway_lowers_nothing(smio, half, other, truth):
    write_half("log.csv", "highway", half, truth)
    printed, found = calibrated(smio, HIGHWAY)
    assert min(found["east.noise"], found["north.noise"]) >= 4 and "enough data" not in printed
    if truth:  # with none, it is the same model
        smio("replay new.yaml --fail-on-fault --fail-on-miss", recorded(f"highway_{other}.csv"))
    else:
        assert HIGHWAY in Path("new.yaml").read_text()


def test_the_drone_gets_a_burst_that_holds_on_the_rest_of_its_flight(smio):
    write_half("log.csv", "drone", "first")
    write_half("rest.csv", "drone", "second")
    text = re.sub(r" burst: 0.116,", "", example_text("drone"))
    assert calibrated(smio, text)[1]["vz.burst"] > 0.05
    printed = smio("replay new.yaml rest.csv --fail-on-fault --fail-on-miss")
    assert float(re.search(r"vz +(\S+)", printed)[1]) < 1.5


def test_the_heater_from_one_log_fits_another(smio):
    calibrated(smio, scaled_example("heater", [1 / 20] * 5), logs=recorded("heater_sine.csv"))
    smio("replay new.yaml --fail-on-fault", recorded("heater_step.csv"))
