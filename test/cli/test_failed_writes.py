import re
import resource
import signal
import subprocess
import sys

import pytest

from smio_ros.files import written_whole

SMIO = [sys.executable, "-B", "-m", "smio_ros"]  # a limit on size would cut bytecode short


def with_little_room():
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))


@pytest.mark.parametrize("name", ["log.db3", "log.mcap", "log.csv"])
def test_a_full_disk_is_bad_input_and_leaves_nothing(name, tmp_path):
    command = [*SMIO, "simulate", "joint", "--steps", "1000", "-o", name]
    ended = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, preexec_fn=with_little_room
    )
    said = re.sub(r"\A(\d+ steps\n)*", "", ended.stderr)  # a slow host shows its progress first
    assert ended.returncode == 2 and said.startswith(f"smio: error: {name}: cannot write")
    assert "Traceback" not in ended.stderr and not [*tmp_path.iterdir()]


def test_so_is_a_full_standard_output():
    with open("/dev/full", "w") as full:
        ended = subprocess.run([*SMIO, "check", "joint"], stdout=full, stderr=subprocess.PIPE)
    assert ended.returncode == 2 and ended.stderr.count(b"\n") == 1
    assert b"standard output: cannot write it" in ended.stderr


def test_a_save_clears_what_a_killed_one_left_and_spares_one_under_way(tmp_path):
    killed = (
        "import os; from smio_ros.files import written_whole\n"
        "with written_whole('a') as path: path.write_text('half'); os.kill(os.getpid(), 9)"
    )
    subprocess.run([sys.executable, "-c", killed], cwd=tmp_path)
    assert len([*tmp_path.glob(".smio-*/a")]) == 1
    with written_whole(tmp_path / "b") as slow:
        slow.write_text("slow")
        with written_whole(tmp_path / "c") as quick:
            quick.write_text("quick")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "b": "slow",
        "c": "quick",
    }
