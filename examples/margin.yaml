# How much margin DPRA and `joint` need as their knowledge of the channel ages.
drops: 500
parameters:
  association: strongest
  allocator: [mwdg, joint]
  csi_correlation: [0.999, 0.99, 0.9]
  sinr_margin_db: [0, 0.5, 1, 2, 3, 4, 6, 8]
