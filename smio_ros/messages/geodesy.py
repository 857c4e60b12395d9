"""Fixes as metres east, north and up, in the plane that touches the WGS 84 ellipsoid at a datum."""

import math
from typing import Any

from ..model.types import Geodetic
from ..timing.drops import Cause, Unreadable

_RADIUS = 6378137.0  # metres, at the equator
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)

Vector = tuple[float, float, float]


def _normal_radius(sine: float) -> float:
    return _RADIUS / math.sqrt(1 - _ECCENTRICITY_SQUARED * sine * sine)


def _in_meridian(latitude: float, altitude: float) -> tuple[float, float]:
    """The distances from the Earth's axis and from the plane of the equator."""
    sine, cosine = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    radius = _normal_radius(sine)
    return (radius + altitude) * cosine, (radius * (1 - _ECCENTRICITY_SQUARED) + altitude) * sine


def to_local(fix: Geodetic, datum: Geodetic) -> Vector:
    from_axis, height = _in_meridian(fix.latitude, fix.altitude)
    datum_from_axis, datum_height = _in_meridian(datum.latitude, datum.altitude)
    turn, tilt = math.radians(fix.longitude - datum.longitude), math.radians(datum.latitude)
    outward, upward = from_axis * math.cos(turn) - datum_from_axis, height - datum_height
    return (
        from_axis * math.sin(turn),
        upward * math.cos(tilt) - outward * math.sin(tilt),
        upward * math.sin(tilt) + outward * math.cos(tilt),
    )


def from_local(local: Vector, datum: Geodetic) -> Geodetic:
    (east, north, up), tilt = local, math.radians(datum.latitude)
    outward, height = _in_meridian(datum.latitude, datum.altitude)
    outward += up * math.cos(tilt) - north * math.sin(tilt)
    height += up * math.sin(tilt) + north * math.cos(tilt)
    from_axis, latitude = math.hypot(outward, east), tilt
    for _ in range(8):  # each pass gains two digits
        sine = math.sin(latitude)
        latitude = math.atan2(
            height + _ECCENTRICITY_SQUARED * _normal_radius(sine) * sine, from_axis
        )
    sine, cosine = math.sin(latitude), math.cos(latitude)
    return Geodetic(
        math.degrees(latitude),
        math.remainder(datum.longitude + math.degrees(math.atan2(east, outward)), 360),
        from_axis * cosine + height * sine - _RADIUS**2 / _normal_radius(sine),
    )


class Datum:
    """The origin that all the fixes of a run share. What is not given comes from the first fix."""

    def __init__(self, position: Geodetic | None = None) -> None:
        self.position = position

    def measure(self, fix: Any, axis: int) -> float:
        """East, north or up of a message with a latitude, a longitude and an altitude."""
        latitude, longitude, altitude = map(float, (fix.latitude, fix.longitude, fix.altitude))
        if not (abs(latitude) <= 90 and abs(longitude) <= 360):
            finite = math.isfinite(latitude + longitude)
            raise Unreadable(Cause.OUT_OF_LIMITS if finite else Cause.NOT_FINITE)
        datum, has_altitude = self.position, abs(altitude) < _RADIUS
        # A message that was never filled in has these zeros, and before Jazzy the status of a fix.
        if not (latitude or longitude or (datum and math.hypot(*datum[:2]) < 1)):
            raise Unreadable(Cause.NO_FIX)
        if datum is None:
            datum = self.position = Geodetic(latitude, longitude, math.nan)
        if math.isnan(datum.altitude):
            datum = datum._replace(altitude=altitude if has_altitude else 0.0)
            if has_altitude:
                self.position = datum
        if axis == 2 and not has_altitude:
            raise Unreadable(Cause.NOT_FINITE)
        position = Geodetic(latitude, longitude, altitude if has_altitude else datum.altitude)
        return to_local(position, datum)[axis]
