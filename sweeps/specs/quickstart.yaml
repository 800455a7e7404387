# How many users do the paper's three allocators drop, from a light cell to an overloaded one?
seed: 1
drops: 5000
parameters:
  users_per_cell: {start: 8, stop: 32, step: 8}
  allocator: [mwdg, meg, rg]
  power: [uniform, dpra]
figures:
  - {out: quickstart.png, y: dropped_users, where: {power: dpra}, width: 4.5in}
