"""Benchmarks. Each prints ratios measured within one run, because machines are noisy."""
