"""Every figure of the speed table in docs/performance.md: python -m benchmarks.speed."""

from benchmarks import engines, kernels, rivals

if __name__ == "__main__":
    kernels.costs()
    kernels.allocators()
    kernels.stages()
    rivals.main()
    engines.main()
    kernels.vectors()
