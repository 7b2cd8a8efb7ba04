"""The accelerated weight histogram method. Start reading in `sampler`."""
