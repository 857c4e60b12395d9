"""The libraries that smio_ros needs. colcon installs none of them, so they are checked at start."""

import re
import sys
from functools import cache
from importlib import import_module, metadata
from typing import NamedTuple

from .errors import SmioError


class Requirement(NamedTuple):
    module: str
    package: str
    least: str = ""
    below: str = ""

    def __str__(self) -> str:
        limits = [f">={self.least}"] * bool(self.least) + [f"<{self.below}"] * bool(self.below)
        return self.package + ",".join(limits)


FOR_OBSERVER = (
    Requirement("numpy", "numpy", "1.21.5"),
    Requirement("scipy", "scipy", "1.8"),
    Requirement("yaml", "PyYAML", "5.4"),
    Requirement("osqp", "osqp", "1.1", "2"),
)
FOR_BAGS = (
    Requirement("rosbags", "rosbags", "0.11.9", "0.12"),
    Requirement("lz4", "lz4"),
    *[Requirement("backports.zstd", "backports.zstd")] * (sys.version_info < (3, 14)),
)


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _problem(requirement: Requirement) -> str:
    module, package, least, below = requirement
    try:
        found = getattr(import_module(module), "__version__", None) or metadata.version(package)
    except metadata.PackageNotFoundError:
        return ""  # it is there, and does not say which it is
    except Exception as error:  # a library that was built for another NumPy fails in many ways
        return f"{package} cannot be imported ({error})"
    if _numbers(found) < _numbers(least):
        return f"{package} {found} is too old"
    return f"{package} {found} is too new" if below and _numbers(found) >= _numbers(below) else ""


@cache
def require(requirements: tuple[Requirement, ...]) -> None:
    problems = {each: problem for each in requirements if (problem := _problem(each))}
    if not problems:
        return
    wanted = [f"'{requirement}'" for requirement in problems]
    if FOR_OBSERVER[0] not in problems:  # a newer NumPy would break the ROS that was built on it
        wanted.append(f"numpy=={import_module('numpy').__version__}")
    raise SmioError(
        f"{'; '.join(problems.values())}. Run: {sys.executable} -m pip install {' '.join(wanted)}"
    )
