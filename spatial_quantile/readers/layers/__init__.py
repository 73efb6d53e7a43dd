"""Vector files, as people export them."""
