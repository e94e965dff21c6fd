"""From cells to checked bids: columns, the reserve, the scale and seats."""
