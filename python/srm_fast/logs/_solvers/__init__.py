"""The economics and statistics that only logs need."""
