"""Arrays in, arrays out: kernels, transforms, blocks and engines."""
