"""Between sampler and adapter: budget, ordering, crash policy, the store and local workers."""
