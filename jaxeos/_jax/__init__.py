"""All that leans on the internals of JAX or XLA. No other module imports those."""
