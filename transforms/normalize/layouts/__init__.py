"""Layouts other than a plain table of events: each module recognises one, and proposes it."""
