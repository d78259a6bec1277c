"""The numerical methods behind the transforms of laws.

Four special functions serve the laws for which `elementary.py` is not enough: `finite_sum`, `lomax_transform`,
`ray_sum` and `taylor_sum`. Like `exp`, each works in every precision; `special.py` tells how.
"""
