"""Charts and pages. They show the warehouse's figures and compute none."""
