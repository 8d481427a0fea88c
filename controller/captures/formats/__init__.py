"""Opens captures as other tools store them."""
