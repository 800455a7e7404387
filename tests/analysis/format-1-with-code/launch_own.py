import mine
import sweeps

mine.SHARE = 0.9
SPEC = {
    "drops": 2,
    "parameters": {"users_per_cell": 3, "dpra_max_rounds": 3, "power": ["dpra", mine.scheme]},
    "options": {"step": [0.5, 1]},
    "metrics": {"watts": mine.watts},
}

if __name__ == "__main__":
    sweeps.launch(SPEC, "results/own", workers=1)
