"""From YAML to a checked `Study`, with its own code and channel files."""
