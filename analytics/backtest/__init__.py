"""Candidate models of a fleet's failure count, weighted by how they have done."""
