"""smio build-messages: what colcon would do for msg/ and srv/, into this Python environment."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.util import find_spec
from pathlib import Path

from .. import GENERATED_FOLDER
from ..errors import SmioError
from ..files import shared_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It needs the [ros] extra, make, a C++ compiler and Python's headers."


def run(_arguments: argparse.Namespace) -> int:
    prefix = Path(sys.prefix)
    if not (prefix / "share" / "rosidl_default_generators").is_dir():
        raise SmioError(
            f"{prefix} has no ROS wheels. Install smio_ros with its [ros] extra into a virtual "
            "environment. With a ROS installation, use colcon instead."
        )
    print("Building the messages. This takes about a minute.", file=sys.stderr)
    with tempfile.TemporaryDirectory(prefix="smio-") as scratch:
        _install(shared_folder(), "smio_ros", GENERATED_FOLDER, Path(scratch, "own"))
        if not find_spec("tf2_msgs"):
            home = Path(sysconfig.get_path("purelib"), "tf2_msgs")
            _install(_tf_package(Path(scratch, "source")), "tf2_msgs", home, Path(scratch, "tf"))
    print(f"smio_ros.msg, smio_ros.srv and tf2_msgs.msg are installed in {prefix}")
    return 0


def _tf_package(folder: Path) -> Path:
    """tf2_msgs has no wheel, and its one message that we need is a line long."""
    (folder / "msg").mkdir(parents=True)
    (folder / "msg/TFMessage.msg").write_text("geometry_msgs/TransformStamped[] transforms\n")
    for name in ("CMakeLists.txt", "package.xml"):
        text = re.sub(r".*tf2_msgs</.*", "", (shared_folder() / name).read_text())
        text = re.sub(r"<exec_depend>geometry_msgs.*", "", text)
        text = text.replace("smio_ros", "tf2_msgs").replace("std_msgs", "geometry_msgs")
        (folder / name).write_text(text)
    return folder


def _install(source: Path, package: str, home: Path, scratch: Path) -> None:
    build, staged, libraries = scratch / "build", scratch / "install", Path(sys.prefix, "lib")
    definitions = {
        "CMAKE_INSTALL_PREFIX": staged,
        "Python3_EXECUTABLE": sys.executable,
        "BUILD_TESTING": "OFF",
        "SMIO_MESSAGES_ONLY": "ON",
    }
    _cmake("-S", source, "-B", build, *(f"-D{k}={v}" for k, v in definitions.items()))
    _cmake("--build", build, "--target", "install", "--parallel", os.cpu_count() or 1)
    shutil.rmtree(home, ignore_errors=True)
    for library in staged.glob("lib/*.so"):  # the wheels put this folder on the loader's path
        (libraries / library.name).unlink(missing_ok=True)  # a running node may map it
        shutil.copy(library, libraries)
    shutil.copytree(next(staged.glob(f"**/*-packages/{package}")), home)


def _cmake(*arguments: object) -> None:
    environment = os.environ | {
        "AMENT_PREFIX_PATH": sys.prefix,
        "CMAKE_PREFIX_PATH": sys.prefix,
        "PATH": os.pathsep.join([str(Path(sys.prefix, "bin")), os.environ.get("PATH", "")]),
    }
    cure = "It needs cmake, make, g++ and Python's headers (apt install g++ make python3-dev)."
    try:
        done = subprocess.run(
            ["cmake", *map(str, arguments)], env=environment, capture_output=True, text=True
        )
    except OSError as error:
        raise SmioError(f"cmake cannot be run ({error.strerror}). {cure}") from None
    if done.returncode:
        raise SmioError(
            f"the messages did not build. {cure}\n{(done.stdout + done.stderr)[-3000:]}"
        )
