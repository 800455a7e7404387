# How do allocators fare on Sionna's own channel? make_channel.py writes a larger h.npy.
channel: {file: h.npy, dims: [drop, user, source_cell, prb]}
record: user
parameters:
  target_rate_kbps: 400
  allocator: [mwdg, match, ranked:allocate]
figures:
  - {out: sionna-uma.png, y: dropped_users, width: 4.5in}
