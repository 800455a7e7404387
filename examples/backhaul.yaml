# What an imperfect backhaul costs. Only a second IPP round can turn it into dropped users.
drops: 2000
parameters:
  association: strongest
  ipp_rounds: 2
  dpra_max_rounds: 300
cases:
  - {message_loss: [0, 0.1, 0.5]}
  - {message_delay_rounds: [1, 3]}
  - {power_step_db: [1, 3]}
