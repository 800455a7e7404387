"""Gains from a ray tracer, a simulator or MATLAB: formats, axes, checks, and reading by batch."""
