# What do two own schemes, one of them with messages, gain in sum rate on a lossy backhaul?
drops: 100
parameters:
  association: strongest
  dpra_max_rounds: 30
  message_loss: [0, 0.3]
  power: [uniform, water_filling:control, pricing:control]
figures:
  - {out: sum-rate.png, y: sum_rate_kbps, xlabel: share of messages lost, width: 4.5in}
