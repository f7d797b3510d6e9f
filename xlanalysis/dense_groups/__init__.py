"""Finds the dense groups of a fit to links, and says whether each was taken as a condensate or as a complex.

Links alone cannot tell the two apart. So every summary of a fit names its groups, with the command for the other
choice.
"""
