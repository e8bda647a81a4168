"""What every layer leans on: kernels and their cache, threads, memory, progress and notices."""
