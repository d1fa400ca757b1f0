"""Where batches of fleets are worked on."""
