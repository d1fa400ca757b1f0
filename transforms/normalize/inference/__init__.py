"""Inference is the proposing of settings: whatever is inferred, a user could have written.

`passes.py` runs it. One module takes each decision: `layouts` and `shape`, `asset`, `times`, the
other `columns`, and which `rows` are failures, with their `kinds`.
"""
