"""What the kernels run on: compilation, threads, memory and arrays."""
