"""Parameters that a node will not get or use, of which ROS says nothing."""

import re
from collections.abc import Collection, Iterator, Sequence
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path

import yaml
from rclpy.node import Node


def _sections(content: object, prefix: str = "") -> Iterator[str]:
    """The node names in a file. A namespace may be a level of its own."""
    for key, inner in content.items() if isinstance(content, dict) else ():
        if key == "ros__parameters":
            yield prefix
        else:
            yield from _sections(inner, f"{prefix}/{str(key).strip('/')}")


def _applies(section: str, full_name: str) -> bool:
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    parts = (wildcards.get(part, f"/{re.escape(part)}") for part in section.split("/") if part)
    return bool(re.fullmatch("".join(parts), full_name))


def warn_of_misspellings(node: Node, known: Collection[str]) -> None:
    """Only of a name that is near a known one, since a file may serve other nodes too."""
    given = {name.partition(".")[0] for name in node._parameter_overrides}
    for name in given - {*known, "use_sim_time"}:
        for meant in get_close_matches(name, known, n=1, cutoff=0.8):
            node.get_logger().warning(f"parameter '{name}' is unknown. Did you mean '{meant}'?")


def warn_of_lost_files(node: Node, usual_name: str, ros_args: Sequence[str]) -> None:
    """A file applies by the node's full name. It may have sections only for nodes like this."""
    full_name, names = node.get_fully_qualified_name(), (usual_name, node.get_name())
    for path in (path for flag, path in pairwise(ros_args) if flag == "--params-file"):
        try:
            content = yaml.load(Path(path).read_bytes(), yaml.BaseLoader)
        except (OSError, yaml.YAMLError):
            continue  # ROS has read it, and has the last word on its form
        meant = [section for section in _sections(content) if section.rpartition("/")[2] in names]
        if meant and not any(_applies(section, full_name) for section in meant):
            node.get_logger().warning(
                f"{path}: the parameters under '{meant[0][1:]}' are ignored, because this node is "
                f"{full_name}. Write '{full_name}' or '/**' as their key."
            )
