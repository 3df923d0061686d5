"""Reading PSA files. A file that could be read in two ways is refused, with the options for each.

`sheets` turns bytes into rows of cells, `sources` chooses the sheets, and `table` finds the table
among their rows. `reader` takes the outcomes from their `columns` (`pairing`, `benefits`), has the
checks look for another reading of them, and gives the other columns their `roles`.
"""
