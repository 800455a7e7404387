# What does WMMSE gain on the Gaussian interference channel of Sun et al. (2018)?
drops: 10000
parameters:
  traffic: full-buffer
  channel_model: gaussian:channel
  tx_power_dbm: 30  # power and noise are both 1 W
  noise_dbm: 30
  power: [uniform, random, wmmse]
options: {links: [10, 20, 30]}
metrics: {total: {function: gaussian:total, label: sum rate, unit: bit/s/Hz}}
figures:
  - {out: gaussian.png, y: total, width: 4.5in}
