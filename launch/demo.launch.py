"""A simulated robot, the observer and the monitor: ros2 launch smio_ros demo.launch.py

The default robot wears out after 30 s, and the monitor raises its alarm. Traffic stays on this
machine, in its own domain, so that a real robot never hears the simulated one.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import EnvironmentVariable, LaunchConfiguration
from launch_ros.actions import Node

from smio_ros.ros import loopback_only

ARGUMENTS = {
    "model": ("worn_joint", "a model file with a simulation section, or the name of an example"),
    "duration": ("45", "simulated seconds"),
    "rate": ("1.0", "speed of the simulation"),
    "domain_id": (EnvironmentVariable("ROS_DOMAIN_ID", default_value="73"), "ROS_DOMAIN_ID"),
}


def generate_launch_description() -> LaunchDescription:
    model, duration, rate, domain = (LaunchConfiguration(name) for name in ARGUMENTS)
    namespace = LaunchConfiguration("namespace")
    observer = PythonLaunchDescriptionSource(str(Path(__file__).with_name("observer.launch.py")))
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=meaning)
                for name, (default, meaning) in ARGUMENTS.items()
            ),
            *(SetEnvironmentVariable(*setting) for setting in loopback_only().items()),
            SetEnvironmentVariable("ROS_DOMAIN_ID", domain),
            IncludeLaunchDescription(observer),
            Node(package="smio_ros", executable="monitor", namespace=namespace, output="screen"),
            Node(
                package="smio_ros",
                executable="simulator",
                namespace=namespace,
                arguments=[model, "--duration", duration, "--rate", rate],
                output="screen",
                on_exit=Shutdown(reason="the simulation has ended"),
            ),
        ]
    )
