"""The network over time: a `hub` that takes the `stations` through the slots of their episodes.

Under `scheduler: planned`, `plans` has the same stations solve a snapshot now and then.
"""
