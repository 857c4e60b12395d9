"""Fixes as metres east, north and up, in the plane that touches the WGS 84 ellipsoid at a datum."""

import math
from typing import Any, NamedTuple

from ..model.types import Geodetic
from ..timing.drops import Cause, Unreadable

_RADIUS = 6378137.0  # metres, at the equator
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)
_FIXES = (
    ("latitude", "longitude", ("altitude",)),
    ("latitude_deg", "longitude_deg", ("altitude_ellipsoid_m", "altitude_msl_m")),
    ("lat", "lon", ("alt_ellipsoid", "height", "alt")),
)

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


class FixForm(NamedTuple):
    """The fields in which a kind of message has its position, and their units."""

    latitude: str
    longitude: str
    altitude: str  # empty if it has none
    degrees: float = 1.0
    metres: float = 1.0

    def read(self, fix: Any) -> Geodetic:
        altitude = getattr(fix, self.altitude) if self.altitude else math.nan
        angles = (float(getattr(fix, n)) * self.degrees for n in (self.latitude, self.longitude))
        return Geodetic(next(angles), next(angles), float(altitude) * self.metres)

    def written(self, fix: Geodetic) -> dict[str, float]:
        values = (
            fix.latitude / self.degrees,
            fix.longitude / self.degrees,
            fix.altitude / self.metres,
        )
        if self.degrees != 1:
            values = (
                round(values[0]),
                round(values[1]),
                round(values[2]) if values[2] == values[2] else 0,
            )
        return {name: value for name, value in zip(self[:3], values, strict=True) if name}


def form_of(example: Any) -> FixForm | None:
    """A height above the ellipsoid is taken before one above the sea."""
    for latitude, longitude, heights in _FIXES:
        if hasattr(example, latitude) and hasattr(example, longitude):
            form = FixForm(
                latitude, longitude, next((n for n in heights if hasattr(example, n)), "")
            )
            # A receiver's own short names count whole units, as in MAVLink and UBX.
            is_counted = latitude == "lat" and hasattr(example, "fix_type")
            return form._replace(degrees=1e-7, metres=1e-3) if is_counted else form
    return None


class Datum:
    """The origin that all the fixes of a run share. What is not given comes from the first fix."""

    def __init__(self, position: Geodetic | None = None) -> None:
        self.position = position

    def measure(self, fix: Geodetic, axis: int) -> float:
        """East, north or up."""
        latitude, longitude, altitude = fix
        if not (abs(latitude) <= 90 and abs(longitude) <= 360):
            finite = math.isfinite(latitude + longitude)
            raise Unreadable(Cause.OUT_OF_LIMITS if finite else Cause.NOT_FINITE)
        datum, has_altitude = self.position, abs(altitude) < _RADIUS
        # A message that was never filled in has these zeros, and before Jazzy the status of a fix.
        if not (latitude or longitude or (datum and math.hypot(*datum[:2]) < 1)):
            raise Unreadable(
                Cause.NO_FIX, "it is at 0 N 0 E. If that is true, give a 'datum' there"
            )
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
