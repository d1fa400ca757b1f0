"""Which make, site or batch fails more."""
