"""Means, comparisons, distributions and outage, block by block."""
