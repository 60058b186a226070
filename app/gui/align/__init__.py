"""The Align view, and the target SNR of the Measure view."""

__all__: list[str] = []
