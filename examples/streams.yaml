# How many streams with a deadline do schedulers and plans satisfy, as the users speed up?
drops: 30
parameters:
  slots: 1000
  warmup_slots: 300
  users_per_cell: 20
  association: strongest
  carrier_ghz: 2
  speed_kmh: [0, 1, 3, 6, 10, 20, 30]
  traffic: cbr
  deadline_slots: 40
cases:
  - {name: PF, scheduler: pf}
  - {name: M-LWDF, scheduler: mlwdf}
  - {name: MWDG + DPRA (6 dB), scheduler: planned, sinr_margin_db: 6}
  - {name: MWDG + DPRA (15 dB), scheduler: planned, sinr_margin_db: 15}
  - {name: joint (6 dB), scheduler: planned, allocator: joint, sinr_margin_db: 6}
  - {name: joint (15 dB), scheduler: planned, allocator: joint, sinr_margin_db: 15}
figures:
  - {out: streams.png, y: satisfied_users, xlabel: 'speed $v$ (km/h)', width: single}
  - {out: streams-power.png, y: tx_power_w, xlabel: 'speed $v$ (km/h)', width: single}
