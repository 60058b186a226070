"""From the sums to one frozen record of corrected correlations."""
