"""Fault-finding trees: how accurate must each reading be?"""
