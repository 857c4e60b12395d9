"""smio monitor [--ros-args ...]"""

import argparse

from ..ros import require_ros


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Give safe ranges as in: --ros-args -p safe.speed:=[-2.0,2.0]"


def run(arguments: argparse.Namespace) -> int:
    require_ros()
    from ..ros.monitor import main

    return main(["smio", *arguments.ros_args])
