# Streams with a deadline: scheduling in each slot against the paper's plans, as users speed up.
drops: 100
parameters:
  slots: 1000
  warmup_slots: 300
  users_per_cell: 20
  association: strongest
  carrier_ghz: 2
  speed_kmh: [0, 1, 3, 6, 10, 20, 30]
  traffic: cbr
  deadline_slots: 40
cases:
  - {scheduler: [pf, mlwdf]}
  - {scheduler: planned, allocator: [mwdg, joint], sinr_margin_db: [6, 15]}
