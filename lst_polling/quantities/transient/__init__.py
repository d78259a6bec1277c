"""The transform in time of a transient, from its initial state."""
