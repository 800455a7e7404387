# The curves of the paper's Figs. 3 to 8, under both associations.
seed: 1
drops: 3000
parameters:
  association: [nearest, strongest]
  users_per_cell: {start: 8, stop: 32, step: 4}
  max_prbs: [1, 2, 3]
cases:
  - {allocator: [mwdg, meg, rg], power: [uniform, dpra]}
  - {allocator: ffr-b, power: uniform}
  - {max_prbs: 2, ipp_rounds: [2, 3], ipp_mode: [protected, paper]}
