"""What lies beyond the nodes: one search for the peaks of an envelope, and one probe that measures them.

A function with steps has a spectrum that dies out along the Bromwich line and revives at the frequency of the steps. In
the gap the series seems to have converged, but to the smooth curve through the steps.
"""
