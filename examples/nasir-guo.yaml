# Does our WMMSE match Table I of Nasir and Guo (Asilomar 2020), with links on one band?
drops: 2000
parameters:
  traffic: full-buffer
  channel_model: nasir_guo:channel
  tx_power_dbm: 38
  noise_dbm: -114
  sinr_cap_db: 30
  power: [uniform, wmmse]
options: {links: [40, 60, 100]}
figures:
  - {out: nasir-guo.png, y: spectral_efficiency, width: 4.5in}
