"""The allocators. Each is a module with a function from a `Problem` to an `Assignment`."""
