"""Programs import `read_layer` from here, so the path stays."""

from spatial_quantile.readers.layers.reading import read_layer

__all__ = ["read_layer"]
