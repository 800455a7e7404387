# How near do MWDG and `match` come to the exact optimum?
drops: 500
parameters:
  association: [nearest, strongest]
  max_prbs: [2, 3]
  users_per_cell: {start: 8, stop: 32, step: 4}
  allocator: [mwdg, match, optimal]
  power: uniform
figures:
  - {out: match.png, y: dropped_users, baseline: {allocator: optimal}, panels: association,
     width: double}
