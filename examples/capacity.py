"""From launch to figure: how many users does a cell carry under each allocator?

python examples/capacity.py [FOLDER]
"""

import sys
from pathlib import Path

import analysis
import sweeps

out = Path(sys.argv[1] if len(sys.argv) > 1 else "results/capacity")
spec = {
    "drops": 1000,
    "parameters": {
        "association": "strongest",
        "users_per_cell": range(12, 25, 2),
        "allocator": ["mwdg", "meg", "match"],
    },
}
dataset = sweeps.launch(spec, out)

print(analysis.capacity(dataset, target=0.05))
print(analysis.compare(dataset.sel(users_per_cell=24), {"allocator": "mwdg"}, "dropped_users"))
analysis.plot_curves(dataset, "dropped_users").savefig(out / "dropped_users.png", dpi=200)
