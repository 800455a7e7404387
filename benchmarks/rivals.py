"""The default drop by other means. Each rival is first checked against our result."""

import CRRM
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import ofdma
from benchmarks import numpy_drop
from benchmarks.timing import in_draws, row
from ofdma.allocators.minimal_sets import empty_sets, list_sets
from ofdma.allocators.optimal import packing, weight_of
from ofdma.numerics.arrays import Floats

DEFAULT = ofdma.Scenario()


def _rates(number: int) -> Floats:
    drop: ofdma.Drop = ofdma.run_drop(ofdma.Scenario(power="uniform"), drop=number)
    return DEFAULT.prb_khz * np.log2(1 + drop.sinr)


def _networkx(rates: Floats) -> None:
    for cell in rates:
        owner = ofdma.mwdg_on_graph(ofdma.conflict_graph(cell, 768))
        np.testing.assert_array_equal(owner, ofdma.allocate(cell, 768))


def _plain_milp(rates: Floats) -> None:
    sets = empty_sets(24, 24, 2)
    for cell in rates:
        list_sets(cell, np.full(24, 768.0), sets)
        matrix, weight = packing(sets, 24)
        constraints, exact = LinearConstraint(matrix, ub=1), {"mip_rel_gap": 0}
        best = milp(
            -weight, constraints=constraints, integrality=1, bounds=Bounds(0, 1), options=exact
        )
        ours = ofdma.allocate(cell, 768, allocator="optimal").astype(np.int16)
        np.testing.assert_allclose(weight_of(ours), -best.fun)


def _numpy(drops: int) -> None:
    gain = numpy_drop.channel(np.random.default_rng(), drops)
    owner = np.concatenate([numpy_drop.mwdg(part) for part in np.split(gain, drops // 10)])
    numpy_drop.dpra(gain, owner)


def _check_numpy() -> None:
    drops = [ofdma.run_drop(DEFAULT, drop=number) for number in range(10)]
    gain = np.array([drop.gain for drop in drops])
    power_w = numpy_drop.dpra(gain, numpy_drop.mwdg(gain)) * DEFAULT.uniform_power_w
    np.testing.assert_allclose(power_w, [drop.power_w for drop in drops], rtol=1e-6)


def _crrm(drops: int) -> None:
    """CRRM fades only the wanted link, so it draws a seventh of our random numbers."""
    network = CRRM.Simulator(
        CRRM.Parameters(
            n_ues=168,
            n_subbands=24,
            rayleigh_fading=True,
            pathloss_model_name="power-law",
            smart_update=False,
        )
    )
    rng = np.random.default_rng()
    for _ in range(drops):
        network.ue_locations.set_data(rng.uniform([-750, -750, 1.5], [750, 750, 1.5], (168, 3)))
        network.sinr.update()


def _crrm_sinr(drop: ofdma.Drop, prb: int) -> Floats:
    """CRRM's gains are flat in frequency, so it is given one PRB at a time."""
    parameters = CRRM.Parameters(n_ues=168, power_matrix=drop.power_w[:, [prb]])
    parameters.noise_power = drop.noise_w
    network = CRRM.Simulator(parameters)
    network.g.antenna_gain = None
    network.g.pathgain_function = lambda *_: drop.gain[..., prb].reshape(168, 7)
    network.a.data, network.a.update_data = np.repeat(np.arange(7), 24), lambda: None
    network.sinr.update()
    return np.reshape(network.sinr.data, (7, 24))


def main() -> None:
    _check_numpy()
    rates = _rates(0)
    slow = in_draws({"graph": lambda: _networkx(rates), "milp": lambda: _plain_milp(rates)}, 1)
    optimal = ofdma.Scenario(allocator="optimal")
    fast = {
        "numpy": lambda: _numpy(100),
        "crrm": lambda: _crrm(100),
        "optimal": lambda: ofdma.simulate(optimal, 100),
    }
    cost = {name: draws / 100 for name, draws in in_draws(fast, 3).items()}
    row("(a) networkx, MWDG alone", f"{slow['graph']:,.0f} draws")
    row("(b) vectorised NumPy, the whole drop", f"{cost['numpy']:,.0f} draws")
    row("(c) CRRM, channel and SINR alone", f"{cost['crrm']:.1f} draws")
    row("(d) SciPy's MILP on every cell, the optimum alone", f"{slow['milp']:,.0f} draws")
    row("    allocator: optimal, the whole drop", f"{cost['optimal']:,.0f} draws")

    drop = ofdma.solve(DEFAULT, numpy_drop.channel(np.random.default_rng(1), 1)[0])
    theirs = np.stack([_crrm_sinr(drop, prb) for prb in range(24)], axis=-1)
    np.testing.assert_allclose(drop.sinr, theirs, rtol=1e-6)
    apart = np.abs(drop.sinr - theirs)[theirs > 0] / theirs[theirs > 0]
    row("SINR of solve against CRRM's, largest relative difference", f"{apart.max():.0e}")
