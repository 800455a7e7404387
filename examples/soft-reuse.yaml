# What does soft reuse give the 5th-percentile user, and what does the sum rate pay?
drops: 2000
record: user
parameters:
  traffic: full-buffer
  wrap_around: true
  sectors: 3
  users_per_cell: 8
  power: soft-reuse
  reuse_ratio_db: [0, 3, 6, 10, 20]
figures:
  - {out: soft-reuse.png, y: user_rate_kbps_p5, x: sum_rate_kbps, width: 4.5in}
