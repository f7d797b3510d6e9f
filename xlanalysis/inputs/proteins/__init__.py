"""What is known of each protein: its names, its amount, its size and its complexes."""
