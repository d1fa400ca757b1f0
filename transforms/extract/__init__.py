"""From a file's bytes to a table of text, with every row's place in the file."""
