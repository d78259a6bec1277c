"""Exact workload distributions of polling systems."""
