"""The mathematics: arrays in, frozen results out. No files, SQL or clock."""
