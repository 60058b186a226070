"""What a correlation peak proves. See docs/reference/proof.md."""
