"""Save results to their output folders and read them back, for `xlpot fit`, `xlpot contacts` and `xlpot phases`.

`docs/fit-format.md` describes the files. Nothing here depends on how a fit works.
"""
