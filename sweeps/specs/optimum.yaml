# MWDG beside the exact optimum, cell by cell, for the paper's Theorem 2.
seed: 1
drops: 300
record: cell
parameters:
  association: [nearest, strongest]
  users_per_cell: [8, 16, 24, 32]
  max_prbs: [1, 2, 3]
  allocator: [mwdg, optimal]
  power: uniform
