"""From a table of text to validated records: map the columns, read the values, check the rows."""
