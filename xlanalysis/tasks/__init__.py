"""The public functions. Each reads its input, computes, stores the results and writes the report."""
