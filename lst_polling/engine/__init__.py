"""The schedule of a model, the backward recursion over it, and the truncation of its infinite product."""
