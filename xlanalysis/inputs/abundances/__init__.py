"""Reads a table of copy numbers or abundances, whichever program wrote it, as a list of proteins with amounts.

The entry point is `reading.read_proteins`. It recognises one of the `formats`, finds the `columns` of amounts (after
pivoting `long_tables`), picks the user's `samples`, averages their `amounts`, and turns the `rows` into proteins with
their `sizes`.
"""
