"""Stand-ins for CuPy and cuda-core that run the shipped CUDA code on the host, and forgive nothing."""
