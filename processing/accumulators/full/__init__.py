"""C between every two pixels."""
