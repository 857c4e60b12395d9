import math
import tracemalloc
from dataclasses import replace

import pytest

from smio_ros import Observer, SmioError, load_model
from smio_ros.arithmetic.function import Function
from smio_ros.model.document import parse_document
from smio_ros.model.loader import model_from_text
from support import ROOT, example_text, model_of

DATA = ROOT / "test" / "data"
STATE = "period: 1\nstates: {x: {range: [-1, 1], next: x}}\n"


@pytest.mark.parametrize("name", ["arm", "landmarks"])
def test_a_short_model_means_what_the_written_out_one_does(name):
    short, long = load_model(name), load_model(DATA / "written_out" / f"{name}.yaml")
    assert replace(short, path="", text="") == replace(long, path="", text="")
    assert len([line for line in short.text.splitlines() if not line.startswith("    - [")]) <= 25


def test_a_cell_is_one_term_or_part_of_a_name_or_a_whole_list():
    model = model_of("""
period: 1
tables: {t: [[n, a, limits], [left, -2, [0, 1]], [right, 1 + 2, [-3, 4]]], k: [[k], [1], [2]]}
states:
  FOR t:
    $(n)_x: {range: $limits, next: $a**2 - $a, unit: $$/$n}
    for k: {"${n}$k": {range: [-$k, 1.$k], next: $n$k}}
""")
    states = {state.name: state for state in model.states}
    assert list(states) == ["left_x", "left1", "left2", "right_x", "right1", "right2"]
    assert [states[name].next.constant for name in ("left_x", "right_x")] == [6, 6]
    assert (states["right_x"].range, states["right_x"].unit) == ((-3, 4), "$/right")
    assert (states["left2"].range, states["left2"].next.name) == ((-2, 1.2), "left2")


def test_an_entry_knows_the_text_that_calibration_may_rewrite():
    text = "tables: {t: [[j, own, k], [0, 0.5, 2]]}\nfor t: {a: $own, b: $k, c: 0.1*$k, d$j: 7}"
    entries = parse_document(text, "").items()
    for name, written, filled in (
        ("a", "0.5", "0.5"),  # the cell itself, which nothing else uses
        ("b", "$k", "2"),
        ("c", "0.1*$k", "0.1*2"),
        ("d0", "7", "7"),
    ):
        entry = entries[name]
        assert text[entry.node.start_mark.index : entry.node.end_mark.index] == written
        assert (entry.written, entry.text(), entry.rows) == (written, filled, (1,))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1.1,     1.14", "heavy, 1", ":19: states.speed2.next: unknown name 'heavy'.*line 11"),
        ("1.1,     1.14", "1,1, 1.14", ":11: tables.joints: 5 cells.*point"),
        ("1.1,     1.14", "{a: 1}, 1", ":11: tables.joints: a cell is"),
        ("1.1,     1.14", "[1, 2], 1", r":19: .*\$inertia is a list"),
        ("[2, joint2", "[1, joint2", ":18: states.angle1: duplicate key.*differs.*line 11"),
        ("[j, joint, ", "[j, j, ", ":8: tables.joints: .*its own name"),
        ("$inertia", "$inertai", ":19: .*no column 'inertai'. Did you mean 'inertia'"),
        ("encoder$j", "$j_encoder", r":28: .*write \$\(j\)_encoder"),
        ("inputs:\n  for joints", "inputs:\n  for joint", ":21: inputs: .*Did you mean 'joints'"),
        ("    torque$j: {r", "  torque$j: {r", ":21: inputs: indent"),
        ("{speed$j: 1.5}", "{for joints: {speed$j: 1}}", ":25: .*column 'j' too"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_in_a_block_points_at_what_was_written(old, new, words):
    with pytest.raises(SmioError, match=f"^arm.yaml{words}"):
        model_from_text(example_text("arm", (old, new)), "arm.yaml")


def test_named_expressions_serve_wherever_their_names_do():
    named = "expressions: {slack: 0.1*dt, pull: -2*x, twice: 2*pull}\nmax_step: 1\n"
    body = "states: {x: {range: [0, 1], next: x + dt*twice, noise: slack}}\n"
    model = model_of(named + body + "odometry: {pose: {x: x}, twist: {vx: twice}}")
    plain = model_of("max_step: 1\nstates: {x: {range: [0, 1], next: x - 4*(dt*x), noise: 0.1*dt}}")
    assert model.states == plain.states
    assert model.odometry.twist["vx"].weights == (-4,)
    with pytest.raises(SmioError, match=r"x.noise: a named expression brings in 'x'"):
        model_of(named + body.replace("slack", "twice"))
    with pytest.raises(SmioError, match=r"expressions.x: 'x' is already in states"):
        model_of(STATE + "expressions: {x: 1}")


def table(column, rows):
    return f"{column}: [[{column}]{''.join(f',[{n}]' for n in range(rows))}]"


def chain(section, first, link, length):
    links = (f"  c{n + 1}: {link.replace('@', f'c{n}')}\n" for n in range(length))
    return f"{section}:\n  c0: {first}\n{''.join(links)}"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"tables: {{{table('a', 201)}}}\nnoises: {{for a: {{w$a: [0, 1]}}}}", "limit of 200"),
        (
            f"tables: {{{', '.join(table(column, 100) for column in 'abcde')}}}\n"
            "constants: {for a: {for b: {for c: {for d: {for e: {}}}}}}",
            "blocks written out",
        ),
        (
            f"tables: {{t: [[a], [{'1' * 50_000}]]}}\nconstants: {{for t: {{c: {'$a' * 2000}}}}}",
            "blocks written out",
        ),
        (chain("expressions", "x", "@*sin(@)", 60), r":1\d: expressions.c\d+: .*10,000 char"),
        (chain("expressions", "x", "sin(@)", 200), "nested deeper"),
        (
            f"tables: {{{table('a', 500)}}}\n"
            + chain("expressions", "x", "@*sin(@)", 9)
            + "  for a: {e$a: c9}",
            "file passes the limit",
        ),
    ],
    ids=["entries", "nested blocks", "long cells", "doubling", "deep", "in all"],
)
def test_the_limits_hold_once_all_is_written_out_and_cost_little_memory(text, words):
    tracemalloc.start()
    try:
        with pytest.raises(SmioError, match=words):
            model_of(STATE + text)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_chained_constants_load_and_keep_their_value():
    model = load_model(DATA / "untidy" / "chained_constants.yaml")
    assert Observer(model).step(0, {}, {"y": 0.5}).lower[0] == pytest.approx(0.4)
    low, high = Function(model.states[0].next, {"x": 0}).enclose([(1.0, 1.0)])
    assert low < math.sqrt(0.5) < high < low + 1e-12


@pytest.mark.parametrize("first", ["1", "pi"])
def test_a_chain_of_constants_may_be_of_any_length(first):
    text = chain("constants", first, "(@ + 2/@)/2", 300) + "noises: {w: [c300, c300]}\n"
    low, high = model_of(text + STATE).noises["w"]
    assert low < math.sqrt(2) < high < low + 1e-11


def test_constants_that_differ_below_rounding_do_not_cancel():
    text = chain("constants", "pi", "(@ + 2/@)/2", 12) + STATE.replace("t: x", "t: c12 - c8")
    assert not model_of(text).states[0].next.is_number


def test_the_new_keys_are_still_free_as_names():
    words = "for tables expressions datum odometry valid sigmas burst breaks sent east and or not"
    states = ", ".join(
        f"{word}: {{range: [0, 1], next: {word}, unit: $a}}" for word in words.split()
    )
    model = model_of(f"period: 1\nstates: {{{states}}}")
    assert [state.next.name for state in model.states] == words.split()
    assert model.states[0].unit == "$a"
