# Does our UMi at 6 GHz match the large-scale calibration of TR 38.901 (Table 7.8-1)?
drops: 200
record: user
parameters:
  propagation: umi
  carrier_ghz: 6
  rings: 2
  sectors: 3
  sector_bearing_deg: 0    # each boresight points at a neighbouring site
  wrap_around: true
  site_distance_m: 200
  min_distance_m: 10
  association: best-server
  users_per_cell: 10
  fading: none
  tx_power_dbm: 44
  bandwidth_mhz: 20
  noise_figure_db: 9
  power: uniform
figures:
  - {out: umi-calibration.png, y: user_sinr_db, cdf: true, width: 4.5in}
