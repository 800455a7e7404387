"""Running batches on Ray: the pool, the `fused` and `cells` engines, and their transports."""
