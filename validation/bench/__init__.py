"""The benchmark: `python -m validation.bench [PART ...]` prints the tables of docs/speed.md.

The parts are works, field, scaling and kernel. Run it on an idle machine. Every time is the best of a few, except in
field, where it is their median.
"""
