"""Sets of drops, as lists of ranges. Whatever asks which drops are stored or missing uses this."""

from collections.abc import Iterable


def union(spans: Iterable[range]) -> list[range]:
    """The same drops in ascending ranges that neither touch nor overlap."""
    merged: list[range] = []
    for span in sorted(filter(None, spans), key=lambda span: span.start):
        if merged and span.start <= merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(span.stop, merged[-1].stop))
        else:
            merged.append(span)
    return merged


def overlap(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))


def without(wanted: range, present: Iterable[range]) -> list[range]:
    """The parts of `wanted` that are in none of `present`."""
    gaps, start = [], wanted.start
    for span in union(overlap(wanted, span) for span in present):
        gaps.append(range(start, span.start))
        start = span.stop
    return list(filter(None, [*gaps, range(start, wanted.stop)]))
