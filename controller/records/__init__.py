"""What a run leaves behind: its cycles, their summary, and the files that hold both."""
