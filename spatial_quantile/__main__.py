"""``python -m spatial_quantile`` runs the command line."""

from spatial_quantile.cli import main

main()
