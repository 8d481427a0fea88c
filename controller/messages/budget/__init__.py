"""How much a message may leak, what it has leaked, and the data beam that follows."""
