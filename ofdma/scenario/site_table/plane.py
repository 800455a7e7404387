"""The plane on which the sites stand: metres east and north. `reading` calls this."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ofdma.scenario.site_table.columns import Header
from ofdma.scenario.site_table.quantities import DEGREES, METRES, in_model_unit, meaning_of
from ofdma.scenario.site_table.records import Record

_EQUATOR_M, _ECCENTRICITY_2 = 6378137.0, 6.69437999014e-3  # WGS 84
_MARGIN_M, _MOST_EXTENT_M = 250.0, 2e5
_MOST_STRETCH = 0.005
"""An error of this share in a distance is 0.08 dB of the paper's path loss."""


class Place(NamedTuple):
    """Metres east and north, or degrees of longitude and latitude."""

    east: float
    north: float


class Plane(Protocol):
    def metres(self, place: Place) -> Place: ...

    def north_deg(self, place: Place) -> float:
        """The bearing of true north at a place, clockwise from the plane's."""


class AsGiven:
    """For a table in metres."""

    def metres(self, place: Place) -> Place:
        return Place(round(place.east, 3), round(place.north, 3))

    def north_deg(self, place: Place) -> float:
        return 0.0


class Rectangular:
    """A degree has everywhere the length that it has at the origin. That suits a town."""

    def __init__(self, origin: Place) -> None:
        self._origin = origin

    def metres(self, place: Place) -> Place:
        latitude = math.radians(self._origin.north)
        bulge = 1 - _ECCENTRICITY_2 * math.sin(latitude) ** 2

        def length(difference_deg: float, radius: float) -> float:
            angle = math.radians((difference_deg + 180) % 360 - 180)
            return round(angle * radius * _EQUATOR_M / math.sqrt(bulge), 3)

        return Place(
            length(place.east - self._origin.east, math.cos(latitude)),
            length(place.north - self._origin.north, (1 - _ECCENTRICITY_2) / bulge),
        )

    def north_deg(self, place: Place) -> float:
        return 0.0


class Tangent:
    """Places as seen from straight above the origin. Over 200 km, distances err by 0.05%."""

    def __init__(self, origin: Place) -> None:
        self._origin = origin

    def metres(self, place: Place) -> Place:
        turn, latitude = math.radians(place.east - self._origin.east), self._origin.north
        from_axis, above_equator = _cylindrical_m(place.north)
        origin_from_axis, origin_above_equator = _cylindrical_m(latitude)
        outward = from_axis * math.cos(turn) - origin_from_axis
        upward = above_equator - origin_above_equator
        tilt = math.radians(latitude)
        north = upward * math.cos(tilt) - outward * math.sin(tilt)
        return Place(round(from_axis * math.sin(turn), 3), round(north, 3))

    def north_deg(self, place: Place) -> float:
        apart_deg = (place.east - self._origin.east + 180) % 360 - 180
        return round(-apart_deg * math.sin(math.radians(self._origin.north)), 3)


def _cylindrical_m(latitude_deg: float) -> tuple[float, float]:
    """The distances of a place from the earth's axis and from the equator's plane."""
    sine, cosine = math.sin(math.radians(latitude_deg)), math.cos(math.radians(latitude_deg))
    radius = _EQUATOR_M / math.sqrt(1 - _ECCENTRICITY_2 * sine**2)
    return radius * cosine, radius * (1 - _ECCENTRICITY_2) * sine


def places_of(records: Sequence[Record], axes: tuple[str, str]) -> list[Place]:
    east, north = axes
    return [Place(record.values[east] or 0.0, record.values[north] or 0.0) for record in records]


def plane_for(places: Sequence[Place], axes: tuple[str, str]) -> Plane:
    """Degrees are measured from the first site."""
    if axes == METRES:
        return AsGiven()
    widths = [math.cos(math.radians(place.north)) for place in places]
    stretch = max(abs(widths[0] / width - 1) for width in widths)
    return Rectangular(places[0]) if stretch <= _MOST_STRETCH else Tangent(places[0])


def check_agreement(header: Header, records: Sequence[Record]) -> None:
    """A table with both metres and degrees must show one layout in both."""
    if not all(header.column_of(axis) for axis in (*METRES, *DEGREES)):
        return
    degrees = places_of(records, DEGREES)
    projected = [Tangent(degrees[0]).metres(place) for place in degrees]
    stated, expected = (
        np.array([complex(*place) for place in places])
        for places in (places_of(records, METRES), projected)
    )
    stated, expected = stated - stated.mean(), expected - expected.mean()
    # The north of a national grid is a few degrees off true north.
    turn = np.clip(np.angle(np.vdot(expected, stated)), -0.1, 0.1)
    error_m = np.abs(stated - expected * np.exp(1j * turn))
    has_few_decimals = np.allclose(np.round(degrees, 3), degrees, rtol=0, atol=1e-9)
    allowed_m = (80 if has_few_decimals else 15) + 0.01 * np.abs(expected).max()
    if error_m.max() > allowed_m:
        raise ValueError(
            f"its metres and its degrees disagree, by {error_m.max():,.0f} m in line "
            f"{records[error_m.argmax()].line}. Name the two columns to use, with `columns: "
            "{x_m: TITLE, y_m: TITLE}` or `columns: {latitude: TITLE, longitude: TITLE}`"
        )


def area_of(given: Any, sites: Sequence[Place], plane: Plane, header: Header) -> list[list[float]]:
    """[axis, (low, high)] in metres: as the spec says, or else a margin round the sites."""
    spans = [[min(values), max(values)] for values in zip(*sites, strict=True)]
    extent = max(high - low for low, high in spans)
    if extent > _MOST_EXTENT_M:
        raise ValueError(
            f"its sites span {extent:,.0f} m, and the limit is {_MOST_EXTENT_M:,.0f}. Are metres "
            "and degrees mixed up, or is a position 0 for unknown? `where` can cut out an area"
        )
    if 0 < extent < 1:
        raise ValueError(f"its sites span {extent:,.3f} m. Are metres and degrees mixed up?")
    if given is None:
        return [[low - _MARGIN_M, high + _MARGIN_M] for low, high in spans]
    easts, norths = _stated_ends(given, header)
    middle = Place(sum(easts) / 2, sum(norths) / 2)
    box = [
        sorted(plane.metres(Place(east, middle.north)).east for east in easts),
        sorted(plane.metres(Place(middle.east, north)).north for north in norths),
    ]
    for (low, high), (first, last) in zip(box, spans, strict=True):
        if not 0 < high - low < 1e6:
            raise ValueError("each side of area must be longer than 0 and shorter than 1,000 km")
        if high < first - 1e4 or low > last + 1e4:
            raise ValueError("the area lies more than 10 km from its sites")
    return box


def _stated_ends(given: Any, header: Header) -> list[list[float]]:
    """The ends of the spec's `area` on both axes. A key with no unit has that of its column."""
    assert header.axes is not None
    east, north = header.axes
    wrong = ValueError(f"area must be like {{{east}: [low, high], {north}: [low, high]}}")
    if not isinstance(given, Mapping) or len(given) != 2:
        raise wrong
    ends = {}
    for key, pair in given.items():
        meaning = meaning_of(key)
        column = header.column_of(meaning.quantity) if meaning else None
        if meaning is None or column is None or isinstance(pair, str):
            raise wrong
        try:
            low, high = (float(end) for end in pair)
        except (TypeError, ValueError):
            raise wrong from None
        unit = meaning.unit or column.meaning.unit
        ends[meaning.quantity] = [in_model_unit(low, unit), in_model_unit(high, unit)]
    if ends.keys() != {east, north}:
        raise wrong
    return [ends[east], ends[north]]
