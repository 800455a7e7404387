# How does a power scheme of your own compare with DPRA, with an option and a metric of your own?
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
  - {out: foschini.png, y: dpra_rounds, width: 4.5in}
