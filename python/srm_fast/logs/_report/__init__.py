"""A verdict for people to read: text, plots and the page."""
