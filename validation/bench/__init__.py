"""The benchmark: `python -m validation.bench [PART ...]` prints the tables of docs/speed.md.

The parts are works, scaling and kernel. Run it on an idle machine; every time is the best of a few.
"""
