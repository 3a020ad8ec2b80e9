"""Where to put wells: loops that build a problem again for each layout of them."""
