"""Unknowns that jump. The plant here is plain Python, and shares no code with the observer."""

import math
import random

import numpy as np
import pytest

from benchmarks.cases import replayed
from smio_ros import Observer, SmioError, load_learned, save_learned
from smio_ros.proof.belief import Sample
from support import example, model_of, recorded, run, simulated

BREAKS = {
    "v": ([(0, 0)], [(-0.1, 0.05)], [(-0.5, -0.5), (0.3, 0.4)]),
    "u": ([(0, 0)], [(0.25, 0.25), (0.5, 0.75)]),
    "a": ([(0, 0)], [(3, 3.3)], [(-2, -2), (1, 1.2)], [(7, 7)]),
}


class Jumpy:
    """h has its own level in each piece, and is anything at a break. `a` is an angle."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.static = seed % 2 == 0
        self.arguments = [["v"], ["a"], ["v", "u"], ["a", "v"], ["u", "a"]][seed % 5]
        broken = self.arguments[: rng.choice([1, 2])]
        self.breaks = {name: rng.choice(BREAKS[name]) for name in broken}
        self.euclidean = rng.random() < 0.5
        self.levels = {}

    def model(self, with_breaks=True):
        bound = f"{dict.fromkeys(self.arguments, 0.1)}"
        if self.euclidean:
            bound = f"0.15, depends_on: {self.arguments}"
        if with_breaks:
            bound += f", breaks: { ({n: [*map(list, b)] for n, b in self.breaks.items()}) }"
        kind = "static" if self.static else "dynamic"
        return model_of(f"""period: 0.1
states:
  v: {{range: [-5, 5], initial: 0, next: 0.5*v + 0.5*u + 0.2*d, noise: 0.001}}
  a: {{wrap: true, initial: 0, next: a + 0.2 + 0.6*u, noise: 0.001}}
inputs: {{u: {{range: [-1, 1]}}}}
unknowns: {{d: {{kind: {kind}, range: [-2, 2], noise: 0.001, lipschitz: {bound}}}}}
outputs:
  speed: {{value: v, noise: 0.01}}
  angle: {{value: a, wrap: true, noise: 0.01}}""")

    def h(self, point):
        piece, slope = [], 0.0
        for name in self.arguments:
            x, bands = point[name], self.breaks.get(name, [])
            if name == "a" and bands:  # a sawtooth, as steep as it may be, from the first break
                x = bands[0][0] + (x - bands[0][0]) % math.tau
                bands = [np.add(band, math.tau * (band[0] < bands[0][0])) for band in bands]
                slope += 0.1 * (x - bands[0][0])
            else:
                slope += 0.1 * (math.sin(x) if name == "a" else abs(x))
            if any(low <= x <= high for low, high in bands):
                return self.rng.choice([-1.99, 1.99])
            piece.append(sum(x > high for _, high in bands))
        return self.levels.setdefault(tuple(piece), self.rng.uniform(-1.1, 1.1)) + slope

    def steps(self, count):
        def noise(size):
            return self.rng.choice([-size, size]) * 0.999

        v = a = d = 0.0
        for k in range(count):
            u = round(4 * math.sin(0.17 * k)) / 4  # so it lands on its breaks exactly
            value = self.h({"v": v, "u": u, "a": a}) + noise(0.001)
            d = value if self.static else d
            yield 0.1 * k, {"u": u}, {"speed": v + noise(0.01), "angle": a + noise(0.01)}, (v, d)
            v = 0.5 * v + 0.5 * u + 0.2 * d + noise(0.001)
            a, d = a + 0.2 + 0.6 * u + noise(0.001), value


@pytest.mark.parametrize("seed", range(30))
def test_no_miss_no_fault_and_an_envelope_that_holds(seed):
    plant = Jumpy(seed)
    settings = [{}, {"window": 12}, {"horizon": 2, "window": 12}][seed % 3]
    observer = Observer(plant.model(), **settings)
    for time, inputs, outputs, truth in plant.steps(120):
        estimate = observer.step(time, inputs, outputs)
        assert not estimate.fault
        assert np.all(estimate.lower[::2] <= truth) and np.all(truth <= estimate.upper[::2])
    envelope, rng, narrow = observer.learned["d"], plant.rng, 0
    window, box = next(observer._stepper.parts.windows_with_boxes())
    for _ in range(100):
        sides = {}
        for name in plant.arguments:
            ends = [end for band in plant.breaks.get(name, []) for end in band]
            low = rng.choice([rng.uniform(-1, 1) * (9 if name == "a" else 1)] * 6 + ends)
            sides[name] = low, low + rng.choice([0, 0.01, 0.3])
        point = {name: rng.choice([*side, rng.uniform(*side)]) for name, side in sides.items()}
        lower, upper = envelope.bounds(sides)
        assert lower <= plant.h(point) <= upper
        narrow += upper - lower < 2
    assert narrow > 10
    for _ in range(2):
        box = [(low := rng.uniform(-1, 0.5), low + 0.5) for _ in box]
        plane, at = window.plane(box), [rng.uniform(*side) for side in box]
        lower, upper = plane.over([(x, x) for x in at])
        point = {name: at[i] for name, i in zip(plant.arguments, window.variables, strict=True)}
        assert lower <= plant.h(point) <= upper


@pytest.mark.parametrize("seed", range(5))
def test_the_same_plants_contradict_a_model_without_breaks(seed):
    plant = Jumpy(seed)
    observer = Observer(plant.model(with_breaks=False))
    assert any(observer.step(*step[:3]).fault for step in plant.steps(120))


def envelope_of(state, breaks, *samples):
    unknowns = f"unknowns: {{d: {{range: [-9, 9], lipschitz: {{x: 1}}, breaks: {{x: {breaks}}}}}}}"
    model = model_of(f"period: 1\nstates: {{x: {{{state}, next: x}}}}\n{unknowns}")
    points = [Sample([side], (0.0, 0.0)) for side in samples]
    return Observer(model).learned["d"].with_samples(points)


def test_a_box_or_sample_that_touches_a_break_knows_only_the_range():
    envelope = envelope_of("range: [-5, 5]", "[0, [2, 3]]", (1, 1), (-0.1, 0.0), (2.9, 3.1))
    assert envelope.bounds(x=(1e-300, 1.5)) == pytest.approx((-1, 1))
    for place in (0, (0, 1), (-0.1, 0.1), (1, 2), 2.5, 3, -0.05, 3.05):
        assert envelope.bounds(x=place) == (-9, 9)


def test_round_a_circle_distance_is_along_the_arc_between_breaks():
    envelope = envelope_of("wrap: true", "[0]", (0.1, 0.1))
    for turns in (-3, 0, 100):
        assert envelope.bounds(x=-0.1 + turns * math.tau)[1] == pytest.approx(math.tau - 0.2)
        assert envelope.bounds(x=(turns * math.tau - 0.01, turns * math.tau + 0.01)) == (-9, 9)
    assert envelope.bounds(x=(3.0, 3.3))[1] == pytest.approx(3.2)
    assert envelope_of("wrap: true", "[[-4, 4]]", (1, 1)).bounds(x=1) == (-9, 9)


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("{speed: [0]}", "{speed: [[-0.01, 0.01]]}", "unknowns.friction.breaks"),
        ("{speed: [0]}", "{speed: []}", "unknowns.friction.breaks"),
        ("noise: 2.0e-5", "noise: 2.0e-5, burst: 0.1", "states.angle.burst"),
    ],
)
def test_a_file_reloads_with_its_breaks_and_is_refused_with_others(tmp_path, old, new, key):
    model, path = example("stiction"), tmp_path / "learned.json"
    observer = Observer(model)
    run(model, simulated(model, 60), observer)
    save_learned(path, model, observer.learned)
    loaded = load_learned(path, model)["friction"]
    assert loaded.bounds(speed=0.5) == observer.learned["friction"].bounds(speed=0.5)
    assert loaded.bounds(speed=-0.01) == loaded.limits != loaded.bounds(speed=0.5)
    with pytest.raises(SmioError, match=f"other assumptions: {key}"):
        load_learned(path, example("stiction", (old, new)))


def test_coulomb_friction_is_as_narrow_as_with_an_unknown_for_each_side():
    results = list(replayed(example("stiction"), recorded("stiction.csv")))
    assert all(not e.fault and e.lower[2] <= t["friction"] <= e.upper[2] for e, t in results)
    assert np.median([e.upper[2] - e.lower[2] for e, _ in results[2000:]]) < 1.15 * 0.16
