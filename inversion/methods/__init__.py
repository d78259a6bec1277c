"""The rules of inversion in one dimension: Euler's on a line or a lattice, Talbot's, and the value at 0."""
