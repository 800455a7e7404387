# How many users are dropped indoors, among 19 sites of 3 sectors with wrap-around?
drops: 500
parameters:
  rings: 2
  sectors: 3
  wrap_around: true
  penetration_loss_db: 20
  shadowing_correlation: 0.5
  association: strongest
  users_per_cell: [10, 20]
  allocator: [mwdg, match]
figures:
  - {out: sectors.png, y: dropped_users, width: 4.5in}
