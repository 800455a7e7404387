# `joint` beside the paper's MWDG with DPRA, and `match` with three rounds of IPP.
drops: 1000
parameters:
  association: [strongest, nearest]
  users_per_cell: {start: 8, stop: 32, step: 4}
cases:
  - {allocator: [mwdg, match, joint]}
  - {allocator: match, ipp_rounds: 3}
