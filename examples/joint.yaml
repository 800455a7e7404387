# How many fewer users does `joint` drop than the paper's MWDG with DPRA?
drops: 1000
parameters:
  association: [strongest, nearest]
  users_per_cell: {start: 8, stop: 32, step: 4}
cases:
  - {name: MWDG with DPRA, allocator: mwdg}
  - {name: match with DPRA, allocator: match}
  - {name: 'match with IPP, $J = 3$', allocator: match, ipp_rounds: 3}
  - {name: joint, allocator: joint}
figures:
  - {out: joint.png, y: dropped_users, log: false, by: case, panels: association, width: double}
