drops: 2
parameters:
  users_per_cell: 6
  allocator: [mine:f, mine:lots]
