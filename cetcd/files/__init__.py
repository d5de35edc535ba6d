"""Reads users' files. A table is read in steps, each with a module of its own:

- `text` decodes the bytes.
- `formats` finds each grid of cells that the file could be parsed into.
- `header` finds the grid and the line whose titles best match the wanted columns.
- `data_rows` drops the rows that are not data, and records them for a warning.
- `table` gives the remaining rows by column, and `numbers`, `times` and `lists` parse their cells.
"""
