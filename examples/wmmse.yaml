# WMMSE against full and random power, for one user in each of 19 cells on one band.
drops: 10000
record: user
parameters: {traffic: full-buffer, rings: 2, site_distance_m: 1000, min_distance_m: 200,
  users_per_cell: 1, prbs: 1, tx_power_dbm: 38, noise_dbm: -114, sinr_cap_db: 30}
cases:
  - {power: [uniform, random, wmmse]}
  - {power: wmmse, csi_correlation: 0.6425}
