"""Reading PSA files. A file that could be read in two ways is refused.

`sheets` turns bytes into rows of cells, `table` finds the table among those rows, and `reader`
gives each of its columns a role: first the outcomes (`wide`, `long`, `benefits`), and then all the
rest (`roles`). Each step notes what it decided.
"""
