# How near does a network that was trained on `draw` come to WMMSE, on 19 links?
seed: 1    # train.py uses other seeds
drops: 10000
parameters: {traffic: full-buffer, rings: 2, site_distance_m: 1000, min_distance_m: 200,
  users_per_cell: 1, prbs: 1, tx_power_dbm: 38, noise_dbm: -114, sinr_cap_db: 30}
cases:
  - {name: Uniform, power: uniform}
  - {name: WMMSE, power: wmmse}
  - {name: Learned, power: 'learned:power'}
figures:
  - {out: learned-power.png, y: spectral_efficiency, cdf: true, width: single,
     xlabel: mean rate of a link (bit/s/Hz)}
