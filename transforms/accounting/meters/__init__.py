"""Life measured by a meter: from readings to the life used in each stretch of uptime."""
