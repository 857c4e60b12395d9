#!/usr/bin/env python3
"""What `ros2 run smio_ros NAME` starts. colcon installs this file under each name."""

import sys
from pathlib import Path

COMMANDS = {
    "observer": ["node"],
    "monitor": ["monitor"],
    "player": ["play"],
    "simulator": ["simulate", "--publish"],
}

if __name__ == "__main__":
    del sys.path[0]  # this file's folder, where a symlinked install has modules with common names
    from smio_ros.cli.main import console

    sys.argv[1:1] = COMMANDS.get(Path(sys.argv[0]).name, [])
    console()
