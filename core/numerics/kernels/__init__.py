"""The kernels: the few inner loops that take most of the time, written in both Numba and NumPy behind one interface."""

from .interface import Kernels, batch_size, multiplied
from .loader import load_kernels

__all__ = ["Kernels", "batch_size", "load_kernels", "multiplied"]
