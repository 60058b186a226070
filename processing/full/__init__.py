"""All of C, between every two pixels of a region. See docs/full-gamma.md."""
