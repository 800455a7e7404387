import numpy as np


def scheme(cell, *, sinr_cap_db=30.0, layout="flat"):
    share = {"flat": 1.0, "half": 0.5}[layout]
    capped = 10 ** (sinr_cap_db / 10) / np.maximum(cell.link_sinr(1.0), 1e-30)
    return np.minimum(capped, share * cell.budget_w / len(capped))


def mean_rate(drop):
    return drop.rate_kbps.mean()


def links(drop):
    return (drop.owner >= 0).sum()
