"""Tuning. This one table drives the model file's `observer` key, the flags and ROS parameters."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, field, fields, replace
from typing import Any

from ..errors import SmioError, suggest

METHODS = ("horizon", "paper")
LARGEST_HORIZON = (
    10_000  # keyframes times variables, unless the horizon is no more than the default
)
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _setting(default: Any, meaning: str, least: float = 0, most: float = 0) -> Any:
    return field(default=default, metadata={"meaning": meaning, "least": least, "most": most})


@dataclass(frozen=True)
class Settings:
    method: str = _setting("horizon", "horizon, or paper for the paper's observer")
    horizon: int = _setting(30, "keyframes in the linear program; 0 keeps boxes only", 0, 1000)
    window: int = _setting(500, "samples kept for each learned unknown", 1, 100_000)
    learning: bool = _setting(True, "learn the unknowns; false freezes what has been learned")
    iterations: int = _setting(36, "solver effort for each bound", 1, 10_000)
    time_budget: float = _setting(0.0, "seconds for each estimate; 0 for no limit", 0, 3600)
    restart_after: int = _setting(10, "faulty steps before a restart from the ranges", 1, 10**6)
    recover_after: int = _setting(20, "agreeing steps before the status is OK again", 1, 10**6)
    relearn_after: int = _setting(
        5, "restarts forced by the learned model alone that mean the plant has changed", 1, 10**6
    )
    max_delay: float = _setting(0.1, "seconds that a message waits for slower topics", 0, 60)
    max_latency: float = _setting(
        0.45, "seconds that a topic may lag the others before its clock is doubted", 0.01, 60
    )

    def overridden(self, **changes: object) -> Settings:
        return replace(self, **{name: checked(name, value) for name, value in changes.items()})

    def check_size(self, variables: int) -> None:
        if self.horizon * variables > LARGEST_HORIZON and self.horizon > Settings.horizon:
            raise SmioError(
                f"horizon times the {variables} states and unknowns is beyond the limit of "
                f"{LARGEST_HORIZON}. Set horizon to {LARGEST_HORIZON // variables} or less."
            )


SETTINGS = {setting.name: setting for setting in fields(Settings)}


def truth_value(value: object) -> bool:
    if str(value).lower() not in _TRUTH:
        raise SmioError(f"write true or false, not '{value}'.")
    return _TRUTH[str(value).lower()]


def checked(name: str, value: object) -> Any:
    """`value`, which may be text, as the type that the setting has."""
    if name not in SETTINGS:
        raise SmioError(f"unknown setting '{name}'. {suggest(name, SETTINGS, 'settings')}")
    setting = SETTINGS[name]
    if isinstance(setting.default, bool):
        return truth_value(value)
    if isinstance(setting.default, str):
        if str(value).lower() not in METHODS:
            raise SmioError(f"unknown method '{value}'. {suggest(str(value), METHODS, 'methods')}")
        return str(value).lower()
    least, most = setting.metadata["least"], setting.metadata["most"]
    return number_within(name, value, least, most, whole=isinstance(setting.default, int))


def number_within(name: str, value: object, least: float, most: float, whole: bool) -> float:
    try:
        if isinstance(value, str | numbers.Real) and not isinstance(value, bool):
            amount = float(value)
            if least <= amount <= most and (amount.is_integer() or not whole):
                return int(amount) if whole else amount
    except (ValueError, OverflowError):
        pass
    kind = "a whole number" if whole else "a number"
    raise SmioError(f"{name} must be {kind} from {least} to the limit of {most}, not '{value}'.")
