"""Text, maps and files made from a fit."""
