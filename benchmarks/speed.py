"""The tables of speed and engines in docs/performance.md: python -m benchmarks.speed."""

from benchmarks import engines, episodes, kernels, learning, models, rates, rivals

if __name__ == "__main__":
    kernels.costs()
    kernels.allocators()
    kernels.stages()
    models.main()
    rates.main()
    episodes.main()
    learning.main()
    rivals.main()
    engines.main()
    kernels.vectors()
