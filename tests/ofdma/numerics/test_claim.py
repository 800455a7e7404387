from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ofdma.numerics.compiled import routine
from ofdma.numerics.vectors import claim


def take(counter, out):
    for k in range(len(out)):
        out[k] = claim(counter, 3)


def test_threads_never_claim_the_same_numbers():
    counter, found, compiled = (
        np.zeros(1, np.int64),
        np.empty((4, 500_000), np.int64),
        routine(take),
    )
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda out: compiled(counter, out), found))
    np.testing.assert_array_equal(np.sort(found, axis=None), 3 * np.arange(found.size))
    take(np.zeros(1, np.int64), found[0, :3])
    assert found[0, :3].tolist() == [0, 3, 6]
