"""The CP-OFDM frame: its layout, its symbols, and the receiver that finds it."""
