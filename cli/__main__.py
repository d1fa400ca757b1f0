"""`python -m fleetlife.cli`, for when the script is not on the PATH."""

from fleetlife.cli.app import main

if __name__ == "__main__":
    main()
