"""The ways in for learning: `drawing` gives training data, and `environments` the environments.

`stepping` is the simulator behind those, `rewards` what they pay, and `for_gymnasium` and
`for_pettingzoo` are their two faces. A trained policy runs in a sweep by `ofdma.own.policy`.
"""
