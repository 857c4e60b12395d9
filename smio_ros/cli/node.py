"""smio node MODEL [--ros-args ...]"""

import argparse

from ..ros import require_ros
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser, optional=True)
    parser.epilog = "Parameters and remappings follow --ros-args. See config/parameters.yaml."
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    overrides = options.given_settings(arguments)
    if arguments.model:
        overrides["model"] = arguments.model
    require_ros()
    from ..ros.observer_node import observe

    return observe(overrides, arguments.ros_args)
