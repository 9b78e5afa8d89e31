"""What compiled kernels share: the compiler's settings, prefetching, memory and threads."""
