from .engine import load_kernels as load_kernels
