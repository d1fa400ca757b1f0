"""The steps that tell failures from planned work, survivors and rows that do not count."""
