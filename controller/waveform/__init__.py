"""The CP-OFDM frame: its layout, its symbols and its samples."""
