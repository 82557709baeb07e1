"""Running notebooks in batches. Knows them only by their parameters and output files."""
