import pytest

from ofdma import Scenario, run_drop
from sweeps.replay.figure import draw_drop


@pytest.mark.final_figures
@pytest.mark.parametrize("faded", [[0], range(7)])
def test_a_link_that_is_all_but_off_stretches_no_scale(faded, tmp_path):
    def fade(cell):
        return (cell.owner >= 0) * cell.budget_w / 24 * (1e-320 if cell.index in faded else 0.5)

    figure = draw_drop(run_drop(Scenario(users_per_cell=4, power=fade)), "")
    figure.savefig(tmp_path / "f.png", dpi=40)
    low, high = next(image.get_clim() for axes in figure.axes for image in axes.images)
    assert high - low == pytest.approx(100)
