# How does an allocator of your own compare with two built-in ones, on the same drops?
drops: 1000
parameters:
  users_per_cell: [16, 24]
  allocator: [mwdg, match, my_allocator:scarce_first]
figures:
  - {out: my_allocator.png, y: dropped_users, curves: {'my_allocator:scarce_first': Scarce first},
     width: 4.5in}
