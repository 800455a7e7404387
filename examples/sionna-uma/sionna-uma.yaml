# Sionna's own output, and an allocator of several files. make_channel.py writes a larger h.npy.
channel: {file: h.npy, dims: [drop, user, source_cell, prb]}
record: user
parameters:
  target_rate_kbps: 400
  allocator: [mwdg, match, ranked:allocate]
