"""From YAML to a checked `Study`, with its own functions and channel files."""
