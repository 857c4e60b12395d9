"""What every command meets before it begins: the installed libraries, and the locale."""

import os
import re
import subprocess
import sys

import pytest

from smio_ros import SmioError
from smio_ros.requirements import FOR_BAGS, FOR_OBSERVER, Requirement, require
from support import ROOT, example_text


def smio(folder, line, **environment):
    paths = os.pathsep.join([str(folder), str(ROOT)])
    return subprocess.run(
        [sys.executable, "-m", "smio_ros", *line.split()],
        env={**os.environ, "PYTHONPATH": paths, **environment},
        cwd=folder,
        capture_output=True,
        encoding="utf-8",
    )


def test_a_replay_never_stops_to_look_for_garbage(tmp_path):
    """Python's usual rule would look over a hundred times."""
    assert smio(tmp_path, "simulate arm --steps 150 -o log.csv").returncode == 0
    code = """import gc
from smio_ros.cli.main import console
gc.callbacks.append(lambda *_: print("collecting"))
console()"""
    command = [sys.executable, "-c", code, "replay", "arm", "log.csv"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert "misses: 0 of" in printed and "collecting" not in printed.partition("misses")[0]


def test_old_libraries_are_named_with_the_command_that_mends_them(tmp_path):
    (tmp_path / "osqp.py").write_text("__version__ = '0.6.7.post3'")
    (tmp_path / "rosbags-0.10.4.dist-info").mkdir()
    (tmp_path / "rosbags-0.10.4.dist-info/METADATA").write_text("Name: rosbags\nVersion: 0.10.4\n")
    done = smio(tmp_path, "replay joint log.csv")
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "osqp 0.6.7.post3 is too old; rosbags 0.10.4 is too old" in done.stderr
    assert "install 'osqp>=1.1,<2' 'rosbags>=0.11.9,<0.12' numpy==" in done.stderr


@pytest.mark.parametrize(
    ("requirement", "words"),
    [
        (Requirement("absent", "absent"), "cannot be"),
        (Requirement("yaml", "y", "1", "5"), "too new"),
    ],
)
def test_a_library_may_also_be_absent_or_too_new(requirement, words):
    with pytest.raises(SmioError, match=words):
        require((requirement,))


def test_the_versions_that_are_checked_are_those_that_pip_installs():
    listed = re.search(r"(?s)install_requires=\[(.*?)\]", (ROOT / "setup.py").read_text())[1]
    assert all(f'"{each}"' in listed for each in FOR_OBSERVER + FOR_BAGS if each.least)


def test_accents_in_names_paths_and_columns_survive_the_c_locale(tmp_path):
    changes = ("name: joint", "name: épaule"), ("value: angle,", "value: angle, column: côté,")
    (tmp_path / "épaule.yaml").write_text(example_text("joint", *changes), encoding="utf-8")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    log = smio(tmp_path, "simulate épaule.yaml --steps 3", **locale).stdout
    (tmp_path / "log.csv").write_text(log, encoding="utf-8")
    assert (
        "côté" in log and "épaule" in smio(tmp_path, "replay épaule.yaml log.csv", **locale).stdout
    )
    assert "\\xe9paule" in smio(tmp_path, "check épaule.yaml", PYTHONIOENCODING="ascii").stdout
