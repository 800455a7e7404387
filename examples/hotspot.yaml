# How many users are dropped when a crowded cell lies beside an empty one?
drops: 2000
record: cell
parameters:
  users_per_cell: 12
  users_by_cell: {0: 40, 3: 0}
  rate_mix_kbps: {256: 0.75, 1536: 0.25}
  allocator: [mwdg, match]
  ipp_rounds: [1, 2]
figures:
  - {out: hotspot.png, y: dropped_users, width: 4.5in}
