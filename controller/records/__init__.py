"""What a run leaves behind: the cycle type, the summary, and the folder that holds them."""
