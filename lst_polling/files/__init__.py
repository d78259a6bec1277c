"""Model files, sample files and tables of results."""
