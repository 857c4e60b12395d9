"""Guaranteed state bounds, learned dynamics and proven faults. docs/python.md lists the API."""

import sys
from importlib import import_module
from pathlib import Path
from pkgutil import extend_path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .errors import SmioError
    from .logs.learned_file import load_learned, save_learned
    from .messages.results import envelopes_from_message
    from .model.loader import load_model
    from .observer.estimate import Estimate, Fault, Status
    from .observer.observer import Observer
    from .proof.learned.envelope import Envelope

__version__ = "0.1.0"
__all__ = [
    "Envelope",
    "Estimate",
    "Fault",
    "Observer",
    "SmioError",
    "Status",
    "envelopes_from_message",
    "load_learned",
    "load_model",
    "save_learned",
]

# smio_ros.msg and smio_ros.srv are generated elsewhere: by colcon into a folder on sys.path, which
# a checkout would hide, or by `smio build-messages` into the environment.
GENERATED_FOLDER = Path(sys.prefix, "lib", "smio_ros_messages", "smio_ros")
__path__ = [*extend_path(__path__, __name__), str(GENERATED_FOLDER)]

# Loaded on first use, so that a node that wants only the messages does not wait for SciPy.
_HOMES = {
    "Envelope": "proof.learned.envelope",
    "Estimate": "observer.estimate",
    "Fault": "observer.estimate",
    "Observer": "observer.observer",
    "SmioError": "errors",
    "Status": "observer.estimate",
    "envelopes_from_message": "messages.results",
    "load_learned": "logs.learned_file",
    "load_model": "model.loader",
    "save_learned": "logs.learned_file",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'smio_ros' has no attribute '{name}'")
    if name != "SmioError":
        from .requirements import FOR_OBSERVER, require

        require(FOR_OBSERVER)
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
