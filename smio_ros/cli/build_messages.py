"""smio build-messages: what colcon would do for msg/ and srv/, into this Python environment."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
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
    print("Building the messages. This takes about half a minute.", file=sys.stderr)
    with tempfile.TemporaryDirectory(prefix="smio-") as scratch:
        build, staged = Path(scratch, "build"), Path(scratch, "install")
        definitions = {
            "CMAKE_INSTALL_PREFIX": staged,
            "Python3_EXECUTABLE": sys.executable,
            "BUILD_TESTING": "OFF",
            "SMIO_MESSAGES_ONLY": "ON",
        }
        _cmake("-S", shared_folder(), "-B", build, *(f"-D{k}={v}" for k, v in definitions.items()))
        _cmake("--build", build, "--target", "install", "--parallel", os.cpu_count() or 1)
        shutil.rmtree(GENERATED_FOLDER, ignore_errors=True)
        shutil.copytree(next(staged.glob("**/*-packages/smio_ros")), GENERATED_FOLDER)
        for library in staged.glob("lib/*.so"):  # the wheels put this folder on the loader's path
            (prefix / "lib" / library.name).unlink(missing_ok=True)  # a running node may map it
            shutil.copy(library, prefix / "lib")
    print(f"smio_ros.msg and smio_ros.srv are installed in {prefix}")
    return 0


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
