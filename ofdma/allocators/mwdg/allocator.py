"""MWDG (section IV-A of the paper) without the graph's edges.

A vertex is a minimal set S of a user u, with weight W = PRBs - |S|. Its *load* is the weight of
itself and its neighbours: W(C_u), the user's clique, plus the other users' sets that touch S. Load
over W is the weighted degree plus one, so the least load per weight is the paper's pick. Two
kernels find it, in integers and with the same result: a general one and a faster one for small M.

A base station finds it through `built_in`.
"""

import numpy as np

from ofdma.allocators.mwdg import counted_sets, listed_sets
from ofdma.allocators.problem import Assignment, Problem
from ofdma.radio import signalling


def assign(problem: Problem) -> Assignment:
    prbs = problem.rates.shape[3]
    small = counted_sets.applies(prbs, problem.max_prbs)
    owner = problem.no_owners()
    members = np.zeros(problem.target.shape, np.int64)
    (counted_sets if small else listed_sets).solve(problem, owner, members)
    report = signalling.report_bytes(members, prbs, problem.max_prbs)
    return Assignment(owner, (report * np.isfinite(problem.target)).sum(axis=-1))
