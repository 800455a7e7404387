"""What Sionna's proportional-fair scheduler costs for 7 cells of 10 users on 24 PRBs.

PYTHON -m benchmarks.sionna_scheduler    # a Python that has sionna-no-rt

It is given its rates, one for each PRB, and runs on one thread at the batch size that suits it.
"""

from functools import partial

import torch
from sionna.sys import PFSchedulerSUMIMO

from benchmarks.timing import in_draws, row

_CELLS, _USERS, _PRBS, _SLOTS = 7, 10, 24, 100


def _slots(drops: int) -> None:
    scheduler = PFSchedulerSUMIMO(_USERS, _PRBS, 1, batch_size=[drops, _CELLS])
    achieved = torch.rand(drops, _CELLS, _USERS)
    achievable = torch.rand(drops, _CELLS, 1, _PRBS, _USERS)
    with torch.no_grad():
        for _ in range(_SLOTS):
            scheduler(achieved, achievable)


def main() -> None:
    torch.set_num_threads(1)
    sizes = [1, 16, 64, 256]
    cost = in_draws({str(drops): partial(_slots, drops) for drops in sizes})
    for drops in sizes:
        in_a_slot = cost[str(drops)] / drops / _SLOTS
        row(f"Sionna's scheduler alone, {drops} drops at once", f"{in_a_slot:.2f} draws")


if __name__ == "__main__":
    main()
