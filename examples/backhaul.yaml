# What does an imperfect backhaul cost, once a second IPP round depends on it?
drops: 2000
parameters:
  association: strongest
  ipp_rounds: 2
  dpra_max_rounds: 300
cases:
  - {name: perfect}
  - {name: 10% lost, message_loss: 0.1}
  - {name: 50% lost, message_loss: 0.5}
  - {name: 1 round late, message_delay_rounds: 1}
  - {name: 3 rounds late, message_delay_rounds: 3}
  - {name: 1 dB steps, power_step_db: 1}
  - {name: 3 dB steps, power_step_db: 3}
figures:
  - {out: backhaul.png, y: dpra_rounds, x: case, width: 4.5in}
