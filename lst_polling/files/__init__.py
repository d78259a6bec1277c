"""Model files, sample files, logs of arrivals, and tables of results."""
