"""The numerics behind `model.custom`: from a user's callable to a Bernstein function that the engine can trust."""
