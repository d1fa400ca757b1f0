"""From the free text of orders to their codes. `coder.py` puts the pieces together."""
