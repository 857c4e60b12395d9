"""The signals of one message or one row."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

UNREADABLE = -(2**63)  # the stamp of a message that could not be decoded


class Packet(NamedTuple):
    topic: str
    stamp: int | None  # nanoseconds; None for a message that is timed by its arrival
    arrival: int  # nanoseconds on the receiver's clock
    inputs: Mapping[str, float]  # NaN where a value was given but is unusable
    outputs: Mapping[str, float]  # likewise
    # The size of the noise bound that the message states for a signal. The model's is the floor.
    noises: Mapping[str, float] = MappingProxyType({})
    offset: int = 0  # nanoseconds to add to a stamp that is taken from the arrival
