"""Reads text files and workbooks as rows of cells, however they were saved, and writes CSV files.

Nothing in this folder knows what a table holds. A reader of links or proteins starts at `reading.open_table`.
"""
