"""A simulated robot, the observer and the monitor: ros2 launch smio_ros demo.launch.py

The default robot wears out after 30 s, and the monitor raises its alarm. Traffic stays on this
machine, and out of this shell's domain, so that a real robot never hears the simulated one.
"""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from smio_ros.ros import spare_domain
from smio_ros.ros.launching import node, on_this_machine

ARGUMENTS = {
    "model": ("worn_joint", "a model file with a simulation section, or the name of an example"),
    "duration": ("45", "simulated seconds"),
    "rate": ("1.0", "speed of the simulation"),
    "domain_id": (str(spare_domain(73)), "the ROS_DOMAIN_ID to use; never give a robot's"),
}
# The simulator takes a while to start, and to end after its last message. Neither is a silence.
PATIENCE = {"startup_timeout": 60.0, "silence_timeout": 10.0}


def generate_launch_description() -> LaunchDescription:
    model, duration, rate, domain = (LaunchConfiguration(name) for name in ARGUMENTS)
    namespace = LaunchConfiguration("namespace")
    observer = PythonLaunchDescriptionSource(str(Path(__file__).with_name("observer.launch.py")))
    simulation = [model, "--duration", duration, "--rate", rate]
    actions = [
        IncludeLaunchDescription(observer, launch_arguments=[("observer_required", "true")]),
        node("monitor", required=True, namespace=namespace, parameters=[PATIENCE]),
        node("simulator", required=True, namespace=namespace, arguments=simulation),
    ]
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=meaning)
                for name, (default, meaning) in ARGUMENTS.items()
            ),
            LogInfo(msg=["To watch the demo from another shell, set ROS_DOMAIN_ID=", domain]),
            on_this_machine(actions, ROS_DOMAIN_ID=domain),
        ]
    )
