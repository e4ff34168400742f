"""Mathematics: arrays in, small frozen results out. No files, no plots, no constant from any paper."""
