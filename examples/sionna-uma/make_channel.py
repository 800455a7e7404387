"""Write h.npy: Sionna's UMa channel for 21 cells. It needs `pip install sionna-no-rt`.

python make_channel.py [DROPS [USERS_PER_CELL]]
"""

import sys
import time

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel import cir_to_ofdm_channel
from sionna.phy.channel.tr38901 import PanelArray, UMa
from sionna.sys import gen_hexgrid_topology

CARRIER_HZ, PRBS, PRB_HZ = 3.5e9, 24, 5e6 / 24
DROPS, USERS_PER_CELL = [*map(int, sys.argv[1:]), *[20, 10][len(sys.argv) - 1 :]]

config.seed = 1
user, site = (
    PanelArray(1, 1, "single", "V", pattern, CARRIER_HZ) for pattern in ("omni", "38.901")
)
model = UMa(CARRIER_HZ, "low", user, site, "downlink")
frequencies = (torch.arange(PRBS) - PRBS / 2) * PRB_HZ  # one subcarrier stands for each PRB

drops, start = [], time.perf_counter()
for _ in range(DROPS):
    model.set_topology(*gen_hexgrid_topology(1, 1, USERS_PER_CELL, "uma"))
    drops.append(cir_to_ofdm_channel(frequencies, *model(1, 1.0), normalize=False).numpy())
np.save("h.npy", h := np.concatenate(drops))
print(f"h.npy: {h.dtype} {h.shape}, {(time.perf_counter() - start) / len(h):.3f} s a drop")
