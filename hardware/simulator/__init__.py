"""A photon-by-photon simulation of pairs on an EMCCD or a SPAD array."""
