# How does a power scheme of your own compare with DPRA, by a metric of your own?
drops: 500
parameters:
  association: strongest
  max_prbs: 1
  users_per_cell: [8, 16, 24]
  power: [dpra, foschini:control]
options:
  step: [0.5, 1]
metrics:
  fairness: foschini:jain
figures:
  - {out: foschini.png, y: tx_power_w, width: 4.5in}
