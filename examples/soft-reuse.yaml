# Soft frequency reuse: what the 5th-percentile user gains, and what the sum rate pays.
drops: 2000
record: user
parameters:
  traffic: full-buffer
  wrap_around: true
  sectors: 3
  users_per_cell: 8
  power: soft-reuse
  reuse_ratio_db: [0, 3, 6, 10, 20]
