"""Users' files. A table is read in steps, each with a module of its own:

1. `text` decodes the bytes.
2. `formats` finds each grid of cells that the file might mean.
3. `header` finds the grid and the line whose titles fit best.
4. `clutter` drops the rows that are no data, and notes them.
5. `table` gives the rest by column, and `numbers`, `times` and `lists` type their cells.
"""
