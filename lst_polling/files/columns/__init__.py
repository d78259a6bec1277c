"""Columns of sample files and logs, from text, xlsx or Parquet.

A file takes three steps. `layout` finds the header and the columns in its first rows. `table` reads those columns as
text, block by block. `amounts` or `times` then turn a column into numbers, and `totals` looks for sums among them.
Where a file can be read in two ways, a step raises an error or gives a warning that names the line and the remedy.
"""
