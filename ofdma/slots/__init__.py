"""What a cell does in each slot of an episode. `ofdma.network` takes the cells through them.

- `state` has all that a cell keeps, and `loop` the order of a slot's steps.
- `queues`, `schedulers` and `transmission` are those steps, and `results` reads off the end.
"""
