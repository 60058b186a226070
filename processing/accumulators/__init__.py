"""Running sums that add blocks, merge with one another, and read out."""
