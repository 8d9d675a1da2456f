"""The sampled loop, solved a block of samples at a time. Inside, time is the last axis."""
