"""What every layer uses: checks, files, limits, seeds, text, threads and types."""
