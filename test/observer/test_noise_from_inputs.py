"""Noise bounds that use inputs, so that slip grows with speed."""

import math

import pytest

from smio_ros import Observer, SmioError
from support import assert_sound, model_of, run, simulated
from support.plant import plant_rows

CARTS = """
period: 0.1
states:
  x: {range: [-50, 50], initial: 0, next: x + dt*v, noise: 0.05*abs(v)*dt}
  z: {range: [-50, 50], initial: 0, next: 0.9*z + dt*w, noise: [0, 0.1*v^2*dt]}
inputs:
  v: {range: [-2, 2], sent: on_change}
  w: {range: [-2, 2], noise: 0.01 + 0.1*abs(v) + 0.02*abs(w)}
outputs:
  y: {value: z, noise: 0.01 + 0.2*abs(v)}
simulation:
  inputs: {v: 'max(-0.5, min(2*sign(sin(2*t)), 1 + cos(t)))', w: cos(t)}
  every: {y: 4}
"""


def test_slip_is_that_of_the_step_that_the_input_drove():
    observer = Observer(model_of(CARTS))
    speeds = [0.0, 0.0, 2.0, 0.0, -1.0, 0.0, 0.0]
    steps = [observer.step(0.1 * k, {"v": v, "w": 0.0}) for k, v in enumerate(speeds)]
    widths = [step.upper[0] - step.lower[0] for step in steps]
    assert widths == pytest.approx([0, 0, 0, 0.02, 0.02, 0.03, 0.03], abs=1e-9)


def test_an_unknown_input_gives_the_most_noise():
    observer = Observer(model_of(CARTS))
    observer.step(0.0, {"v": math.nan, "w": 0.0})
    step = observer.step(0.1)
    assert step.upper[0] - step.lower[0] == pytest.approx(0.42)


@pytest.mark.parametrize("method", ["horizon", "paper"])
def test_the_truth_is_inside_with_noise_at_its_bounds(method):
    model = model_of(CARTS)
    for rows in (plant_rows(model.text, 80, 1, extreme=True), simulated(model, 80, 1, "extreme")):
        assert_sound(model, run(model, rows, method=method), rows)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.05*abs(v)*dt", "0.05*v*dt", r"states.x.noise: .*negative. Write abs\(v\)"),
        ("0.05*abs(v)*dt", "0.05/v", "states.x.noise: .*defined.*for every dt and v"),
        ("0.05*abs(v)*dt", "0.05*sqrt(v)", "states.x.noise: .*defined.*for every dt and v"),
        ("0.05*abs(v)*dt", "0.05*abs(x)", "states.x.noise: .*'x'"),
        ("outputs:", "unknowns: {d: {range: [0, 1], noise: abs(v)}}\noutputs:", "unknowns.d.noise"),
    ],
)
def test_a_bound_that_cannot_hold_is_refused(old, new, words):
    with pytest.raises(SmioError, match=words):
        model_of(CARTS.replace(old, new))
