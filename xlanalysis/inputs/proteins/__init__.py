"""Works out what is known of each protein: its names, its number of copies, its size and the complexes it is in."""
