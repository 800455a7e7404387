import numpy as np


def pick(rates):
    owner = np.full(rates.shape[1], -1)
    for user in range(len(rates)):
        owner[np.where(owner < 0, rates[user], -1).argmax()] = user
    return owner
