"""The limits on users' input.

The limits on size lie well above real use. They are checked before memory is allocated, so that a wrong or damaged
file gives an error message and does not exhaust the machine.
"""

MAX_TEXT_BYTES = 4 * 2**30
"""The largest table or FASTA file, after decompression. These are read line by line, and never held in memory whole."""

MAX_LOADED_BYTES = 2**30
"""The largest file that must be held in memory whole, such as a workbook or a structure, after decompression."""

MAX_SHEET_CELLS = 50_000_000
"""The most cells of a spreadsheet that are loaded at once. A larger sheet is read row by row, which is slower."""

MAX_PROBLEM_BYTES = 2**20
"""The largest problem file. Real ones have a few kilobytes."""

MAX_LINE_CHARACTERS = 2**24
"""The longest line of a text file. It keeps a file without line breaks from being read in one piece."""

MAX_SPECIES = 5_000
"""The most species in a box. At this number, each array over all pairs of species takes 100 MB."""

MAX_PARTICLES = 10_000_000
"""The most particles in a box. A larger sample must be scaled down with the key `particles`."""

MAX_MOLECULE_SPHERES = 5_000
"""The most spheres in the molecule of a complex. The time to choose its bonds grows with the square of their number."""

MAX_UNREPORTED_Q_VALUE = 0.05
"""The highest false discovery rate in common use. A link or a protein above it is never used without a notice."""
