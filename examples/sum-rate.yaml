# Two schemes for the sum rate, one of them with messages, on a perfect and a lossy backhaul.
drops: 100
parameters:
  association: strongest
  dpra_max_rounds: 30
  message_loss: [0, 0.3]
  power: [uniform, water_filling:control, pricing:control]
