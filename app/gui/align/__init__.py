"""The Align view, and the target SNR of the Measure view."""
