"""Whether a fix worked, whether repairs hold, and which modes are rising."""
