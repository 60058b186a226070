"""Γ between each pixel and those around its partner, and the images that follow. See docs/pair-images.md."""
