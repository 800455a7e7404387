# Does our UMa at 6 GHz match the large-scale calibration of TR 38.901 (Table 7.8-1)?
drops: 200
record: user
parameters:
  propagation: uma
  carrier_ghz: 6
  rings: 2
  sectors: 3
  sector_bearing_deg: 0    # each boresight points at a neighbouring site
  wrap_around: true
  site_distance_m: 500
  min_distance_m: 35
  association: best-server
  users_per_cell: 10
  fading: none
  tx_power_dbm: 49
  bandwidth_mhz: 20
  noise_figure_db: 9
  power: uniform
figures:
  - {out: uma-calibration.png, y: user_sinr_db, cdf: true, width: 4.5in}
