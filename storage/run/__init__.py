"""Our own run folders."""
