import helper
import numpy as np


def f(rates, targets, max_prbs):
    return helper.pick(rates)


def lots(rates, targets, max_prbs):
    return helper.pick(np.random.rand(*rates.shape))
