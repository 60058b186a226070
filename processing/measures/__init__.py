"""What the correlations give without the double Gaussian."""
