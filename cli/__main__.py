"""`python -m fleetlife.cli`, for when the script is not on the PATH."""

from fleetlife.cli.app import main

# Worker processes import this module too.
if __name__ == "__main__":
    main()
