# What SINRs do users get on Sionna's own channel? make_channel.py writes a larger h.npy.
channel: {file: h.npy, dims: [drop, user, source_cell, prb]}
record: user
parameters:
  target_rate_kbps: 400
  allocator: [mwdg, match, ranked:allocate]
figures:
  - {out: sionna-uma.png, y: user_sinr_db, cdf: true, where: {allocator: mwdg}, width: 4.5in}
