"""What every bench of real boards needs, whichever library drives them."""
