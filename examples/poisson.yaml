# What share of users is covered among Poisson sites (Andrews, Baccelli and Ganti, 2011)?
drops: 500
parameters: {layout: poisson, site_count: 100, association: best-server, min_distance_m: 0,
  traffic: full-buffer, users_per_cell: 1, prbs: 1,
  pathloss_slope_db: 40, shadowing_db: 0, noise_dbm: none}
options: {threshold_db: [-10, 0, 10]}
metrics: {coverage: {function: sir:covered, label: coverage probability}}
figures:
  - {out: poisson.png, y: coverage, xlabel: SIR threshold (dB), width: 4.5in}
