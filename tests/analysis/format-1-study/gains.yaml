drops: 2
channel: {file: gains.nc, unit: db}
parameters:
  allocator: [rg, mwdg]
  users_per_cell: 3
  users_by_cell: {1: 2}
