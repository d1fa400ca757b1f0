"""Warnings about the assumptions and oddities that shaped the accounts."""
