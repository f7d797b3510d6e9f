"""Names the statuses of a fitted pair whose spellings in the files are alike, although their meanings are unrelated."""

HELD_AS_COMPLEX = "bound"
"""The fit kept the pair's well shallower than its links ask for, because it took the pair for part of a complex."""

UPPER_LIMIT_ONLY = "bounded"
"""Nothing was seen of the pair, so the data say only how deep its well is at most."""

IN_ONE_MOLECULE = "bonded"
"""The two proteins are subunits of one molecule. Its bonds explain their links, so their well depth is not fitted."""
