"""The compiled driver of the infinite product. Importing its modules imports Numba."""
