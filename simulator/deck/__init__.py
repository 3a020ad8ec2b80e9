"""Reading and writing ECLIPSE decks."""
