"""The kinds of period that make up a schedule, one in each file."""
