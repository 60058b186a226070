"""What a correlation peak proves. See docs/verdict.md."""
