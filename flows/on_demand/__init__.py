"""The work behind one-off commands. None of it changes a warehouse."""
