"""Reading PSA files as people have them: rightly, or not at all.

`sheets` turns bytes into rows of cells, `table` finds the table among those rows, and `reader`
works out which of its columns are what. Each step notes what it decided.
"""
