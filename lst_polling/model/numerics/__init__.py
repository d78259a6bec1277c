"""The numerical methods behind the transforms of laws: quadrature, binning and users' callables."""
