# The function in my_allocator.py beside two built-in allocators, on the same drops.
drops: 1000
parameters:
  users_per_cell: [16, 24]
  allocator: [mwdg, match, my_allocator:scarce_first]
