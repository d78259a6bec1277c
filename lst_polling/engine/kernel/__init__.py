"""The compiled driver of the infinite product. All its modules but `tables` import Numba."""
