"""MWDG, the paper's allocator: on its graph, and in two kernels that need no edges."""
