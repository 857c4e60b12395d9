"""A bag played into the node: ros2 launch smio_ros replay.launch.py model:=robot.yaml bag:=run1

It also takes the arguments of observer.launch.py, and ends when the bag does.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node


def generate_launch_description() -> LaunchDescription:
    bag, model, rate = (LaunchConfiguration(name) for name in ("bag", "model", "rate"))
    observer = PythonLaunchDescriptionSource(str(Path(__file__).with_name("observer.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("model", description="the model file, or the name of an example"),
            DeclareLaunchArgument("bag", description="a ROS 2 bag or a ROS 1 bag"),
            DeclareLaunchArgument("rate", default_value="1.0", description="speed of playing"),
            DeclareLaunchArgument(
                "use_sim_time", default_value="true", description="follow the bag"
            ),
            IncludeLaunchDescription(observer),
            Node(
                package="smio_ros",
                executable="player",
                namespace=LaunchConfiguration("namespace"),
                arguments=[bag, "--model", model, "--rate", rate, "--clock"],
                output="screen",
                on_exit=Shutdown(reason="the bag has ended"),
            ),
        ]
    )
