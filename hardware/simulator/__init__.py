"""A photon-by-photon simulation of pairs on an EMCCD or a SPAD array."""

__all__: list[str] = []
