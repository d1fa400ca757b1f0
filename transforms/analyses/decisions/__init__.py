"""What to do, where the settings give the facts: stock, planned work, retirement and size."""
