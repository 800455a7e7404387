# How much margin do DPRA and `joint` need as their knowledge of the channel ages?
drops: 500
parameters:
  association: strongest
  allocator: [mwdg, joint]
  csi_correlation: [0.999, 0.99, 0.9]
  sinr_margin_db: [0, 0.5, 1, 2, 3, 4, 6, 8]
figures:
  - {out: margin.png, y: dropped_users, log: false, by: allocator, panels: csi_correlation,
     xlabel: margin (dB)}
