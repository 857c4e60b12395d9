"""A bag played into the node: ros2 launch smio_ros replay.launch.py model:=robot.yaml bag:=run1

It also takes the arguments of observer.launch.py, and ends when the bag or the observer does.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from smio_ros.ros.launching import node, on_this_machine

ARGUMENTS = {
    "model": (None, "the model file, or the name of an example"),
    "bag": (None, "a ROS 2 bag or a ROS 1 bag"),
    "rate": ("1.0", "speed of playing"),
    "use_sim_time": ("true", "follow the bag"),
    "drop_tf": ("", "child frames to leave out of /tf, such as odom if the bag has map -> odom"),
    "isolated": ("false", "keep the bag's topics, which may be commands, on this machine"),
}


def generate_launch_description() -> LaunchDescription:
    bag, model, rate = (LaunchConfiguration(name) for name in ("bag", "model", "rate"))
    dropped = ["--drop-tf=", LaunchConfiguration("drop_tf")]
    observer = PythonLaunchDescriptionSource(str(Path(__file__).with_name("observer.launch.py")))
    actions = [
        IncludeLaunchDescription(observer, launch_arguments=[("observer_required", "true")]),
        node(
            "player",
            required=True,
            namespace=LaunchConfiguration("namespace"),
            arguments=[bag, "--model", model, "--rate", rate, "--clock", dropped],
        ),
    ]
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, on_this_machine(actions, only_if="isolated")])
