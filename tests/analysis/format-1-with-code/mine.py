import numpy as np

SHARE = 1.0


def scheme(cell, *, step=1.0, mode="plain"):
    floor = np.load("floor.npy")
    return cell.power_w * max(step * SHARE / 2, floor if mode == "plain" else 0)


def watts(drop):
    return drop.power_w.sum()
