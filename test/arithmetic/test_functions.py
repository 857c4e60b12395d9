import math
import random

import mpmath
import numpy as np
import pytest
from scipy.optimize import linprog

from smio_ros import SmioError
from smio_ros.arithmetic import interval as iv
from smio_ros.arithmetic.expression import variable
from smio_ros.arithmetic.function import Function
from smio_ros.arithmetic.parser import parse
from smio_ros.policy.mesh import Mesh, MeshSlopes
from smio_ros.proof.planes.abstraction import Abstraction
from smio_ros.proof.planes.enclosure import decomposition
from support.random_models import BOUNDED

SHAPES = [*BOUNDED, "sqrt({a}^2 + ({b} - 1)^2)", "sqrt({a}^2 + {b}^2 + 0.3)"]
NAMES = {name: variable(name) for name in "xy"}


def compiled(text):
    return Function(parse(text, NAMES), {"x": 0, "y": 1})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3*x", 0.003),
        ("x^2", 9),
        ("-x^2", -9),
        ("2^3^2", 512),
        ("x**-1", 1 / 3),
        ("1/2*x", 1.5),
        ("x - y - 1", 0),
        ("2*x^2 + 1", 19),
        ("max(x, y, 7)", 7),
        ("cos(pi) + .5", -0.5),
    ],
)
def test_text_reads_as_meant(text, value):
    assert compiled(text).value([3.0, 2.0]) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os')", "not an allowed function"),
        ("x.real", "unexpected '.'"),
        ("sinn(x)", "Did you mean 'sin'"),
        ("z", "unknown name 'z'"),
        ("2x", "operator is missing"),
        ("x +", "ends too early"),
        ("atan2(x)", "takes 2"),
        ("0,5", "with a point"),
        ("x/(y - y)", "divides by zero"),
        ("9^9^9^9", "limit of 1000"),
        ("9^999", "1e100"),
        ("x^5000", "limit of 1000"),
        ("1e99999999999", "1e100"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("-" * 5000 + "x", "nested"),
        ("*".join(["sin(x)", "y"] * 500), "nested"),
        ("x+" * 6000 + "x", "longer"),
        ("((1.0000001^1000)^1000)^1000", "too many digits"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_text_is_explained(text, words):
    with pytest.raises(SmioError, match=words):
        parse(text, NAMES)


def test_like_terms_are_collected_so_that_their_range_is_exact():
    assert compiled("x - 0.1*(x - 1)").enclose([(0.0, 1.0)]) == pytest.approx((0.1, 1.0))


@pytest.mark.parametrize("seed", range(40))
def test_every_enclosure_of_a_random_expression_holds(seed):
    rng = random.Random(seed)

    def part(depth):
        if not depth:
            return rng.choice(["x", "y", "(x - 2*y)"])
        return f"({rng.choice(SHAPES).format(a=part(depth - 1), b=part(rng.randrange(depth)))})"

    text = f"{part(2)} + 0.25*x*{part(1)} - y"
    function = compiled(text)
    limits = [(-3.0, 3.0)] * 2
    abstraction = Abstraction(function, limits, MeshSlopes)
    scope = {**vars(mpmath), "abs": abs}
    for _ in range(4):
        box = [(c := rng.uniform(-3, 1), c + 2 * 10 ** rng.uniform(-3, 0)) for _ in limits]
        trace = function.trace(box)
        planes = [function.plane(trace), abstraction.everywhere]
        planes += [abstraction.over(box, inside) for inside in (False, True)]
        corners = decomposition(function, function.gradient(trace), box)
        for _ in range(15):
            x, y = (rng.choice([*side, rng.uniform(*side), rng.uniform(*side)]) for side in box)
            with mpmath.workprec(200):
                value = eval(
                    text.replace("^", "**"), scope, {"x": mpmath.mpf(x), "y": mpmath.mpf(y)}
                )
            for low, high in (trace[-1], corners, *(p.over([(x, x), (y, y)]) for p in planes)):
                assert low <= value <= high, text
            narrowed = box.copy()
            function.narrow(narrowed, trace.copy(), (float(value) - 1e-9, float(value) + 1e-9))
            assert iv.overlap(narrowed[0], (x, x)) and iv.overlap(narrowed[1], (y, y)), text


@pytest.mark.parametrize(
    ("text", "most"),
    [
        ("sqrt((x - 1)^2 + y^2)", 1.1),
        ("sqrt(x*x + y^2 + 2)", 1.5),
        ("atan2(y, x)", 1.1),
        ("1/x", 1.1),
    ],
)
def test_a_range_or_a_bearing_holds_and_is_near_the_best_plane_with_no_lp(text, most):
    function, rng, ratios = compiled(text), random.Random(0), []
    for _ in range(30):
        box = [(low := rng.uniform(*span), low + rng.uniform(0.1, 1)) for span in ((2, 4), (-3, 3))]
        x, y = (each.ravel() for each in np.meshgrid(*(np.linspace(*side, 15) for side in box)))
        z = eval(text.replace("^", "**"), {"sqrt": np.sqrt, "atan2": np.arctan2, "x": x, "y": y})
        terms, (lower, upper) = function.plane(function.trace(box))
        rest = z - sum(slope * (x, y)[index] for slope, index in terms)
        assert lower <= rest.min() and rest.max() <= upper
        rows = np.block([[x, -x], [y, -y], [x**0, 0 * x], [0 * x, -(x**0)]]).T
        best = linprog(
            [0, 0, -1, 1], rows, np.concatenate([z, -z]), bounds=(None, None), method="highs"
        ).fun
        ratios.append((upper - lower) / best)
    assert np.median(ratios) < most


@pytest.mark.parametrize(
    ("text", "pays"), [("x*x*x - x + y", True), ("sin(9*x*y)", False), ("x*y + exp(x)/99", False)]
)
def test_the_mesh_lp_is_run_only_where_it_can_pay(text, pays, monkeypatch):
    slope, runs = Mesh.slope, []
    monkeypatch.setattr(Mesh, "slope", lambda *arguments: runs.append(1) or slope(*arguments))
    function, box = compiled(text), [(-1.0, 1.0)] * 2
    fitted = Abstraction(function, box, MeshSlopes).over(box, inside_global=False)
    rough = function.plane(function.trace(box))
    assert bool(runs) == pays == (iv.width(fitted.offset) < 0.9 * iv.width(rough.offset))


def test_contraction_inverts_a_range_measurement():
    function, box = compiled("sqrt(x^2 + y^2)"), [(0.0, 10.0), (0.0, 0.0)]
    function.narrow(box, function.trace(box), (2.0, 3.0))
    assert box[0] == pytest.approx((2.0, 3.0))


@pytest.mark.parametrize(
    "text", ["sqrt(x)", "log(x)", "1/x", "atan2(y, x)", "x^-2*y", "sqrt(x^2 + y^2)", "tan(2*x)"]
)
def test_a_box_on_a_singularity_gives_a_wide_bound_and_no_nan(text):
    function = compiled(text)
    for box in ([(-1.0, 1.0)] * 2, [(0.0, 1.0)] * 2, [(0.0, 0.0)] * 2, [(-2.0, -1.0), (0.0, 0.0)]):
        plane = Abstraction(function, box, MeshSlopes).over(box, inside_global=True)
        assert not any(map(math.isnan, (*function.enclose(box), *plane.over(box))))
