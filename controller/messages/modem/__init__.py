"""From blocks of bytes to a frame's symbols, and back."""
