"""Commands that answer one question and change no workspace."""
