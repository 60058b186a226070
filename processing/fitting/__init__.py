"""Finding the correlation peak and fitting the double Gaussian."""

__all__: list[str] = []
