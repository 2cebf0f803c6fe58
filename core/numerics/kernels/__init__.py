"""The few hot loops, in Numba, with NumPy twins behind one interface."""

from .interface import Kernels, batch_size, multiplied
from .loader import load_kernels

__all__ = ["Kernels", "batch_size", "load_kernels", "multiplied"]
