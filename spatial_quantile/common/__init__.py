"""What every other folder may use: checks, names, dates, paths and progress."""
