"""How a value varies about its linear predictor, for the kernels of every model."""
