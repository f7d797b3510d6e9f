"""Text files and workbooks as rows of cells, however they were saved. Knows nothing of what a table holds."""
