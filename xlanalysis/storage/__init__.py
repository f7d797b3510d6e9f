"""Save results to their output folders and read them back: those of a fit, of `xlpot contacts` and of `xlpot phases`.

`docs/fit-format.md` describes the files. Nothing here depends on how a fit works.
"""
