"""Saves figures as drafts, which takes less than half the time.

A draft is still laid out and drawn in its format, so it raises and warns as the figure would. It
is coarser, its fonts are of Type 3, and it keeps its first layout. A drop that this process has
drawn before is not drawn again. The tests that are marked `final_figures`, and commands in
processes of their own, save figures as users get them.
"""

import hashlib
from contextlib import contextmanager
from unittest import mock

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from sweeps.replay.figure import _draw_snapshot

_save_final = Figure.savefig
_drawn_snapshots = set()

_SETTINGS = {
    "pdf.fonttype": 3,
    "figure.constrained_layout.use": False,
    "figure.autolayout": False,
}


def save_draft(figure, file, **options):
    if (layout := figure.get_layout_engine()) is not None:
        layout.execute(figure)
    with matplotlib.rc_context(_SETTINGS):
        figure.set_layout_engine(None)  # or each saving would draw the figure twice
        _save_final(figure, file, **options | {"dpi": 40})


def draw_unless_drawn(drop, title):
    """Many tests reach the very same drop by different ways. Only the first gets its picture."""
    digest = hashlib.sha256(f"{drop.scenario.identity()} {title}".encode())
    for value in vars(drop).values():
        if isinstance(value, np.ndarray):
            digest.update(value.tobytes())
    if digest.digest() in _drawn_snapshots:
        return Figure(layout="none")
    _drawn_snapshots.add(digest.digest())
    return _draw_snapshot(drop, title)


@contextmanager
def drafting():
    with (
        mock.patch("matplotlib.figure.Figure.savefig", save_draft),
        mock.patch("sweeps.replay.figure._draw_snapshot", draw_unless_drawn),
    ):
        yield
