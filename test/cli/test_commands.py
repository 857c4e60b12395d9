import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from rosbags.highlevel import AnyReader

from smio_ros import envelopes_from_message, load_learned
from support import ROOT, example, example_text, run, simulated


def test_replay_writes_exactly_the_observers_numbers_and_a_summary(smio):
    smio("simulate joint --steps 60 --seed 3 -o log.csv")
    printed = smio("replay joint log.csv -o out.csv --horizon 4")
    assert all(
        line in printed for line in ("steps: 60", "faults: 0", "drops: 0", "misses: 0 of 180")
    )
    model = example("joint")
    expected = run(model, simulated(model, 60, seed=3), horizon=4)
    header, *rows = csv.reader(Path("out.csv").read_text().splitlines())
    assert header[:4] == ["time", "status", "angle_lower", "angle_upper"]
    for row, estimate in zip(rows, expected, strict=True):
        assert (float(row[0]), row[1]) == (estimate.time, "ok")
        assert [*map(float, row[2:8:2] + row[3:8:2])] == [*estimate.lower, *estimate.upper]
        assert [*map(float, row[8:])] == [*estimate.best]


def test_a_result_can_go_to_a_pipe(smio):
    smio("simulate joint --steps 3 -o log.csv")
    command = [sys.executable, "-m", "smio_ros", "replay", "joint", "log.csv", "-o", "/dev/stdout"]
    assert subprocess.check_output(command, text=True).startswith("time,status,angle_lower")
    with open("both.txt", "w") as file:
        subprocess.run(command, stdout=file, check=True)
    assert Path("both.txt").read_text().startswith("time,status,angle_lower")


def test_rows_for_one_step_are_merged(smio):
    Path("log.csv").write_text("time,torque,encoder,tachometer\n0,1,0,\n0,1,,0\n0.02,1,0,0.02\n")
    assert "steps: 2" in smio("replay joint log.csv -o out.csv")
    assert float(Path("out.csv").read_text().splitlines()[1].split(",")[5]) == pytest.approx(0.01)


def test_faults_are_results_unless_asked_otherwise(smio):
    Path("log.csv").write_text("time,torque,encoder,tachometer\n0,0,0,0\n0.02,0,0,2\n")
    assert "known model is contradicted by tachometer" in smio("replay joint log.csv")
    smio("replay joint log.csv --fail-on-fault", status=1)


def test_misses_are_results_unless_asked_otherwise(smio):
    log = "time,torque,encoder,tachometer,true_speed\n0,0,0,0,{}\n"
    for speed, status in ((0, 0), (0.5, 1)):
        Path("log.csv").write_text(log.format(speed))
        smio("replay joint log.csv --fail-on-fault")
        smio("replay joint log.csv --fail-on-miss", status=status)
    Path("log.csv").write_text(log.format(""))
    assert "no true_NAME values, so none can miss" in smio("replay joint log.csv --fail-on-miss")


def test_results_as_a_bag_are_self_describing_and_hold_the_learned_model(smio):
    smio("simulate joint --steps 80 -o log.mcap")
    smio("replay joint log.mcap -o results --save learned.json")
    with AnyReader([Path("results")]) as reader:
        counts = {each.topic: each.msgcount for each in reader.connections}
        last = {c.topic: reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages()}
    assert counts == {
        "/smio/estimate": 80,
        "/smio/best_estimate": 80,
        "/smio/consistency": 80,
        "/smio/learned_model": 1,
    }
    assert last["/smio/estimate"].names == ["angle", "speed", "friction"]
    saved = load_learned("learned.json", example("joint"))["friction"]
    published = envelopes_from_message(last["/smio/learned_model"])["friction"]
    assert published.bounds(speed=0.3) == saved.bounds(speed=0.3) != saved.limits
    assert f"{len(saved.samples)} samples" in smio(
        "replay joint log.mcap --load learned.json --freeze"
    )


def test_names_stay_text_in_plots_and_spreadsheets(smio):
    changes = (
        ("name: joint", r"name: $\frac{$ <b>"),
        ("value: angle,", "value: angle, column: '=1+1',"),
    )
    Path("odd.yaml").write_text(example_text("joint", *changes))
    smio("simulate odd.yaml --steps 40 -o log.csv")
    assert ",'=1+1," in Path("log.csv").read_text()
    smio("replay odd.yaml log.csv --plot plot.svg")
    assert all(
        words in Path("plot.svg").read_text() for words in ("frac", "learned envelope", "truth")
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("replay joint log.csv -o log.csv", "would overwrite log.csv"),
        ("replay joint log.csv -o link.csv", "would overwrite log.csv"),
        ("replay joint bag -o bag/out.csv", "would overwrite bag"),
        ("replay joint log.csv -o old.csv --save old.csv", "would overwrite"),
        ("replay joint log.csv -o nowhere/out.csv", "does not exist"),
        ("replay joint log.csv -o bag", "already exists"),
        (
            "replay joint broken.csv -o old.csv --plot new.png --save new.json",
            "broken.csv:1202: torque",
        ),
        ("replay joint broken.csv -o new.mcap --horizon 0", "broken.csv:1202"),
        ("replay joint log.csv --window 0", "--window"),
        ("replay joint log.csv --plot plot.txt", ".png"),
        ("replay joint log.csv --load old.csv", "not a learned model"),
        ("replay jiont log.csv", "Did you mean 'joint'"),
        ("simulate husky", "simulation: missing"),
        ("simulate tanks -o new.mcap", "has no topic"),
        ("calibrate joint log.csv -o log.csv", "would overwrite"),
        ("calibrate joint log.csv -o new.yaml --pin encodr", "no such bound"),
        ("calibrate joint log.csv -o new.yaml --lower encodr", "--lower encodr: no such bound"),
        ("calibrate joint log.csv -o new.yaml --trust encodr", "Did you mean 'encoder'"),
        ("check absent.yaml", "absent.yaml: cannot read"),
    ],
)
def test_bad_input_is_one_message_and_nothing_is_lost_or_left(smio, line, words):
    log = "time,torque,encoder,tachometer\n" + "".join(f"{k / 50},0,0,0\n" for k in range(1200))
    Path("log.csv").write_text(log)
    Path("link.csv").symlink_to("log.csv")
    Path("broken.csv").write_text(f"{log}24,oops,0,0\n")
    Path("old.csv").write_text("old")
    Path("bag").mkdir()

    def files():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    before = files()
    assert words in smio(line, status=2)
    assert files() == before


def test_check_prints_the_papers_slopes_and_says_what_is_certified(smio):
    printed = smio("check paper --over initial")
    slopes = re.search(r"f x1 +x1: (\S+), x2: (\S+),(?s:.*)g y2 +x1: (\S+),", printed).groups()
    assert [*map(float, slopes)] == pytest.approx([0.4063, 0.1706, 0.584], abs=0.003)
    assert "Not certified" in printed and "L* = 0.5" in printed
    printed = smio("check heater")
    assert "does not pass" in printed and "does not mean that the observer diverges" in printed


def test_check_handles_more_states_than_could_be_enumerated(smio):
    states = "".join(
        f"  x{n}: {{range: [-1, 1], next: 0.4*x{n} + 0.3*sin(x{(n + 1) % 40})}}\n"
        for n in range(40)
    )
    Path("ring.yaml").write_text(f"format: 1\nperiod: 1\nstates:\n{states}")
    assert "test passes" in smio("check ring.yaml")


def test_a_command_limits_blas_to_one_thread_by_itself():
    code = "import os; from smio_ros.cli.main import main; main(['check', 'paper']); "
    code += "print(len(os.listdir('/proc/self/task')))"
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=environment).split()[-1] == b"1"
    )


def test_the_python_examples_in_the_manual_run(smio):
    scope = {}
    for code in re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs/python.md").read_text()):
        exec(code, scope)
    assert scope["estimate"].status == scope["Status"].OK and Path("learned.json").exists()
