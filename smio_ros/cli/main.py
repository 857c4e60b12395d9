"""Parses the command line, and turns bad input into one message and status 2."""

import argparse
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from ..errors import SmioError
from ..requirements import FOR_BAGS, FOR_OBSERVER, require

# A command's module is imported only when it is chosen, so that none needs another's packages.
COMMANDS = {
    "replay": "run the observer over a CSV log or a bag, with no ROS",
    "check": "validate a model, and state its widths in advance",
    "simulate": "write a log with truth, or publish one over ROS",
    "calibrate": "find noise bounds and Lipschitz constants from healthy logs",
    "explain": "rank the assumptions that set each width, on a log",
    "node": "run the ROS 2 node",
    "monitor": "raise alarms from a running node's topics",
    "play": "publish a bag over ROS 2, with no rosbag2",
    "demo": "run a simulated robot, the node and the monitor, then plot the result",
    "build-messages": "build smio_ros.msg and smio_ros.srv into this Python environment",
}
_WITH_ROS = ("node", "monitor", "play", "simulate")
_WITHOUT_LIBRARIES = ("monitor", "build-messages")
# Steps leave no cyclic garbage, and looking for it among their history can stall one for 0.2 s. So
# Python looks only when there are this many more objects, which is more than a history holds.
_OBJECTS_FOR_A_COLLECTION = 500_000


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="smio", description="Guaranteed state estimation.")
    parser.add_argument("--version", action="version", version=f"smio_ros {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            if name not in _WITHOUT_LIBRARIES:
                require(FOR_OBSERVER + FOR_BAGS)
            module = import_module(f"{__package__}.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    split = len(words)
    if "--ros-args" in words and words[0] in _WITH_ROS:
        split = words.index("--ros-args")
    return parser.parse_args(words[:split], argparse.Namespace(ros_args=words[split:]))


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small, so more threads only add jitter. This must precede NumPy's import.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = _parse(words)
        status = int(arguments.run(arguments))
        sys.stdout.flush()
        return status
    except SmioError as error:
        print(f"smio: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        if words[:1] in (["node"], ["monitor"]):
            return 0  # that is how a node is meant to end
        print("\nsmio: interrupted; no file was changed.", file=sys.stderr)
        return 130
    except OSError as error:
        is_output = not error.filename  # every file is opened where its errors are explained
        if is_output:  # or Python would fail again at its exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 141
        what = "standard output: cannot write it" if is_output else f"{error.filename}: it failed"
        print(f"smio: error: {what} ({error.strerror}). Check its path and room.", file=sys.stderr)
        return 2


def console() -> None:
    if sys.getfilesystemencoding() == "ascii" and not sys.flags.utf8_mode:
        # In the C locale, an accent fits no path, argument or output. Only a new start mends all.
        os.environ["PYTHONUTF8"] = "1"
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that scratch files are removed
    gc.set_threshold(_OBJECTS_FOR_A_COLLECTION)
    sys.exit(main())
