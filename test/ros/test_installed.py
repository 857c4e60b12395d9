"""What `colcon test` runs: the installed executables, files and messages work together."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

PREFIX = Path(os.environ.get("SMIO_INSTALLED", ""))
pytestmark = pytest.mark.skipif("SMIO_INSTALLED" not in os.environ, reason="colcon test runs it")


def test_the_installed_simulator_feeds_the_installed_observer(graph):
    from smio_ros.msg import IntervalEstimate

    assert (PREFIX / "share/smio_ros/launch/observer.launch.py").is_file()
    observer = graph.start(
        sys.executable, PREFIX / "lib/smio_ros/observer", "--ros-args", "-p", "model:=joint"
    )
    estimates = graph.listen(IntervalEstimate, "/smio/estimate")
    graph.start(sys.executable, PREFIX / "lib/smio_ros/simulator", "joint", "--steps", 30)
    graph.wait(lambda: len(estimates) == 30)
    assert {message.status for message in estimates} == {IntervalEstimate.OK}
    assert observer.stop() == 0


def test_the_installed_command_finds_its_examples(tmp_path):
    command = [sys.executable, PREFIX / "bin/smio", "check", "joint"]
    assert "is valid" in subprocess.check_output(command, cwd=tmp_path, text=True)
