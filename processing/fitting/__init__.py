"""Finding the correlation peak and fitting the double Gaussian."""
