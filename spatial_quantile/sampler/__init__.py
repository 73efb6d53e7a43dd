"""Arrays in, draws out. No pandas and no geometry."""
