# What does WMMSE gain over full and random power, for 19 links on one band?
drops: 10000
record: user
parameters: {traffic: full-buffer, rings: 2, site_distance_m: 1000, min_distance_m: 200,
  users_per_cell: 1, prbs: 1, tx_power_dbm: 38, noise_dbm: -114, sinr_cap_db: 30}
cases:
  - {name: full power, power: uniform}
  - {name: random power, power: random}
  - {name: WMMSE, power: wmmse}
  - {name: WMMSE on stale gains, power: wmmse, csi_correlation: 0.6425}
figures:
  - {out: wmmse.png, y: user_rate_kbps, cdf: true, width: 4.5in}
