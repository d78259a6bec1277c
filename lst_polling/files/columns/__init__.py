"""Columns of sample files and logs, from text, xlsx or Parquet.

A file takes three steps. `layout` finds the header and the columns in its first rows. `table` reads those columns as
text, block by block. `amounts` or `times` then turn a column into numbers, and `totals` looks for sums among them.
Where a file can be read in two ways, a step raises an error or gives a warning that names the line and the remedy.

No library parses the dates and durations, for three reasons. A library gives the value of one cell, where `cells` needs
the places of the digits in one example, from which NumPy converts all cells of that form; dateutil takes about 90 times
as long. Those that return a `datetime` drop the nanoseconds. And those that read many spellings guess: dateutil reads
01/02/2024 month first and 13/02/2024 day first, and pandas reads the duration 00:00:03,500 as 3,500 seconds.
The calendar is NumPy's, and the zones are those of `zoneinfo`.
"""
