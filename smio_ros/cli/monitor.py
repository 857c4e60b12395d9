"""smio monitor [--ros-args ...]"""

import argparse

from ..ros import require_ros


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Give safe ranges as in: --ros-args -p safe.speed:=[-2.0,2.0]. docs/ros.md lists the "
        "parameters for fences and a watched pose."
    )


def run(arguments: argparse.Namespace) -> int:
    require_ros()
    from ..ros.parameter_files import warn_of_lost_files, warn_of_misspellings
    from ..ros.tools.monitor import NAME, Monitor, main

    def check_parameters(node: Monitor) -> None:
        warn_of_lost_files(node, NAME, arguments.ros_args)
        warn_of_misspellings(node, node.known_parameters)

    return main(["smio", *arguments.ros_args], check_parameters)
