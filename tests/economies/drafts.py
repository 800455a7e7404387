"""Saves figures as drafts, which takes less than half the time.

A draft is still laid out and drawn in its format, so it raises and warns as the figure would. It
is coarser, its fonts are of Type 3, and it keeps its first layout. The tests that are marked
`final_figures`, and commands in processes of their own, save figures as users get them.
"""

import matplotlib
from matplotlib.figure import Figure

_save_final = Figure.savefig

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
