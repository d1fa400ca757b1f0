"""From columns of text to instants, durations, numbers and known words.

Whatever is ambiguous is decided once for a whole file, from its evidence, or refused.
"""
