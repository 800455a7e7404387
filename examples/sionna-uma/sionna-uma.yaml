# Sionna's own output, and an allocator of several files. First run: python make_channel.py
channel: {file: h.npy, dims: [drop, user, source_cell, prb]}
record: user
parameters:
  target_rate_kbps: 400
  allocator: [mwdg, match, ranked:allocate]
