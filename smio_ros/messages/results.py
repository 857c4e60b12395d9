"""The node's messages as plain fields, so that the node and a written bag hold the same."""

import math
from collections.abc import Iterator
from typing import Any

from ..arithmetic import interval as iv
from ..errors import SmioError
from ..model.types import Lipschitz
from ..observer.estimate import Estimate
from ..observer.stepper import Stepper
from ..proof.belief import Sample
from ..proof.learned.envelope import Envelope

Fields = dict[str, Any]
Breaks = tuple[tuple[iv.Interval, ...], ...]


def estimate_fields(estimate: Estimate) -> Fields:
    return {
        "status": int(estimate.status),
        "names": list(estimate.names),
        "lower": estimate.lower.tolist(),
        "upper": estimate.upper.tolist(),
    }


def best_fields(estimate: Estimate) -> Fields:
    best = {"best": estimate.best.tolist(), "covariance": estimate.covariance.ravel().tolist()}
    return estimate_fields(estimate) | best


def variable_status_fields(estimate: Estimate) -> Fields:
    return {
        "names": list(estimate.names),
        "statuses": list(map(int, estimate.statuses)),
        "lower": estimate.lower.tolist(),
        "upper": estimate.upper.tolist(),
    }


def consistency_fields(estimate: Estimate) -> Fields:
    checks = estimate.consistency
    return {
        "status": int(estimate.status),
        "fault": int(estimate.fault),
        "plant_changed": estimate.plant_changed,
        "implicated": list(estimate.implicated),
        "names": [check.name for check in checks],
        "lower": [check.lower for check in checks],
        "upper": [check.upper for check in checks],
        "measured": [check.measured for check in checks],
        "agrees": [check.agrees for check in checks],
        "excess": [check.excess for check in checks],
    }


def piecewise_fields(stepper: Stepper) -> Iterator[Fields]:
    """The fields of a PiecewiseUnknown, for each unknown with a Lipschitz constant."""
    for window, box in stepper.parts.windows_with_boxes():
        envelope = window.envelope
        try:
            plane = window.plane(box)
            slope, offset = [weight for weight, _ in plane.terms], plane.offset
        except iv.Empty:
            slope, offset = [0.0] * len(window.variables), envelope.limits
        sides = [side for sample in envelope.samples for side in sample.arguments]
        breaks = [(i, band) for i, bands in enumerate(envelope.lipschitz.breaks) for band in bands]
        yield {
            "between_breaks": {
                "name": envelope.name,
                "arguments": list(envelope.arguments),
                "wrapped": list(envelope.wrapped),
                "lipschitz": list(envelope.lipschitz.constants),
                "euclidean": envelope.lipschitz.euclidean,
                "lower_limit": envelope.limits[0],
                "upper_limit": envelope.limits[1],
                "argument_lower": [side[0] for side in sides],
                "argument_upper": [side[1] for side in sides],
                "value_lower": [sample.value[0] for sample in envelope.samples],
                "value_upper": [sample.value[1] for sample in envelope.samples],
                "box_lower": [box[index][0] for index in window.variables],
                "box_upper": [box[index][1] for index in window.variables],
                "slope": slope,
                "offset_lower": offset[0],
                "offset_upper": offset[1],
            },
            "break_argument": [argument for argument, _ in breaks],
            "break_lower": [band[0] for _, band in breaks],
            "break_upper": [band[1] for _, band in breaks],
        }


def without_breaks(piecewise: Fields) -> Fields:
    """The fields of a LearnedUnknown, whose readers take every sample to hold across any break."""
    fields: Fields = piecewise["between_breaks"]
    if not (broken := piecewise["break_argument"]):
        return fields
    constants = [math.inf if i in broken else c for i, c in enumerate(fields["lipschitz"])]
    samples = "argument_lower", "argument_upper", "value_lower", "value_upper"
    return {**fields, "lipschitz": constants, **{name: [] for name in samples}}


def envelopes_from_message(message: Any) -> dict[str, Envelope]:
    """The envelopes in a PiecewiseModel or LearnedModel, live or from a bag. It needs no model."""
    envelopes = (
        _envelope(unknown.between_breaks, _breaks(unknown))
        if hasattr(unknown, "between_breaks")
        else _envelope(unknown, ())
        for unknown in message.unknowns
    )
    return {envelope.name: envelope for envelope in envelopes}


def _pairs(lower: Any, upper: Any) -> iv.Box:
    return [(float(low), float(high)) for low, high in zip(lower, upper, strict=False)]


def _are_intervals(pairs: iv.Box) -> bool:
    return all(0 <= iv.width(pair) < math.inf for pair in pairs)


def _breaks(piecewise: Any) -> Breaks:
    unknown, arguments = piecewise.between_breaks, list(map(int, piecewise.break_argument))
    bands, axes = (
        _pairs(piecewise.break_lower, piecewise.break_upper),
        range(len(unknown.arguments)),
    )
    if len(bands) != len(arguments) or not _are_intervals(bands) or {*arguments} - {*axes}:
        raise SmioError(f"PiecewiseModel: {unknown.name}: its arrays do not form breaks.")
    listed = sorted(zip(arguments, bands, strict=True))
    return tuple(tuple(b for a, b in listed if a == axis) for axis in axes) if bands else ()


def _envelope(unknown: Any, breaks: Breaks) -> Envelope:
    count = len(unknown.arguments)
    sides = _pairs(unknown.argument_lower, unknown.argument_upper)
    values = _pairs(unknown.value_lower, unknown.value_upper)
    complete = len(sides) == count * len(values) and count == len(unknown.lipschitz)
    if not (complete and _are_intervals(sides + values)):
        raise SmioError(f"LearnedModel: {unknown.name}: its arrays do not form samples.")
    constants = tuple(map(float, unknown.lipschitz))
    return Envelope(
        unknown.name,
        Lipschitz(tuple(unknown.arguments), constants, bool(unknown.euclidean), breaks),
        [bool(wraps) for wraps in unknown.wrapped],
        (unknown.lower_limit, unknown.upper_limit),
    ).with_samples([Sample(sides[n * count : (n + 1) * count], v) for n, v in enumerate(values)])
