"""The observer node: ros2 launch smio_ros observer.launch.py model:=robot.yaml"""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.parameter_descriptions import ParameterValue

from smio_ros.ros.launching import flag, node

ARGUMENTS = {
    "model": "the model file, or the name of an example; required unless params_file sets it",
    "namespace": "for the node, and for the model's relative topics",
    "params_file": "a parameter file, such as a copy of config/parameters.yaml",
    "learned_model": "a file to load the learned model from and save it to",
    "use_sim_time": "true to follow /clock",
    "observer_required": "true to end the whole launch when the observer ends",
}


def observer(context: LaunchContext) -> list[Action]:
    """An argument that is left empty leaves the parameter file's value alone."""
    given = {name: context.launch_configurations[name] for name in ARGUMENTS}
    parameters: list[object] = []
    if given["params_file"]:
        if not Path(given["params_file"]).is_file():  # launch would only warn, and go on without it
            raise RuntimeError(
                f"params_file: {given['params_file']} is not a file. Check the path."
            )
        parameters.append(given["params_file"])
    for name in ("model", "learned_model"):
        if given[name]:
            parameters.append({name: ParameterValue(given[name], value_type=str)})
    if given["use_sim_time"]:
        parameters.append({"use_sim_time": flag(context, "use_sim_time")})
    required = bool(given["observer_required"]) and flag(context, "observer_required")
    namespace = given["namespace"]
    return [node("observer", required, name="smio", namespace=namespace, parameters=parameters)]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value="", description=meaning)
        for name, meaning in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=observer)])
