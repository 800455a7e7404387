# How do MWDG and `match` compare on 20 MHz, in 100 PRBs?
drops: 500
parameters:
  bandwidth_mhz: 20
  prbs: 100
  tx_power_dbm: 46
  users_per_cell: [50, 100]
  allocator: [mwdg, match]
figures:
  - {out: wideband.png, y: dropped_users, width: 4.5in}
