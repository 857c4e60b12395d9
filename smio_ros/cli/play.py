"""smio play BAG [--ros-args ...]"""

import argparse

from ..model.loader import load_model
from ..ros import require_ros
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bag", metavar="BAG", help="a ROS 2 bag (folder, .mcap or .db3) or a ROS 1 bag")
    add(
        "--model",
        help="play only /tf, /tf_static and this model's topics, once each has a subscriber",
    )
    add("--rate", type=options.positive, default=1.0, help="speed (default: 1)")
    add("--clock", action="store_true", help="publish the bag's time on /clock")
    add(
        "--drop-tf",
        metavar="FRAMES",
        default="",
        help="leave out the transforms to these child frames, such as 'odom' for a map -> odom",
    )


def run(arguments: argparse.Namespace) -> int:
    model = load_model(arguments.model) if arguments.model else None
    require_ros()
    from ..ros.tools.player import play

    frames = arguments.drop_tf.replace(",", " ").split()
    return play(arguments.bag, model, arguments.rate, arguments.clock, frames, arguments.ros_args)
