"""One module for each format. Each returns a Recording, or raises Unreadable with the cause."""
