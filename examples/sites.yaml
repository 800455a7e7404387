# How do MWDG and `joint` do on sites from a spreadsheet? These sites are made up.
drops: 500
sites: {file: sites.csv, area: {x_m: [-250, 850], y_m: [-300, 350]}}
parameters:
  propagation: uma
  fading: tr38901
  association: best-server
  link: cqi
  target_rate_kbps: 500
  users_per_cell: [8, 16]
  allocator: [mwdg, joint]
figures:
  - {out: sites.png, y: dropped_users, log: false, width: 4.5in}
