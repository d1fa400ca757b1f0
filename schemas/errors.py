"""Errors that a user can act on. Each message gives the cause and the mend."""

OUR_FAULT = "This is a fault in fleetlife, not in your log; please report it."


class FleetlifeError(Exception):
    """A failure that is shown as one message, with no traceback. A retry will not help.

    Example:
        >>> from fleetlife.api import FleetlifeError, time_to_demonstrate
        >>> try:
        ...     time_to_demonstrate(-5)
        ... except FleetlifeError as error:
        ...     print(error)
        `mtbf` is -5; give a finite time above zero.
    """


class SettingsError(FleetlifeError):
    """The settings file or a command's option is wrong."""


class InputError(FleetlifeError):
    """An input file cannot be read as it stands."""


class DataError(FleetlifeError, ValueError):
    """An analysis was given numbers that it cannot use."""


class WorkspaceError(FleetlifeError):
    """The workspace is missing, busy, damaged or from a newer release."""


class LockedError(WorkspaceError):
    """Another program has the warehouse open for writing, which shuts out all readers."""


class QueryError(FleetlifeError):
    """A user's SQL was refused or failed."""


class DeliveryError(FleetlifeError):
    """An address for alerts did not take a message. This is a warning, and fails no run."""

    def __init__(self, recipient: str, cause: str, is_of_one_recipient: bool = False) -> None:
        super().__init__(
            f"{recipient} did not take the message ({cause}). The next run will try again."
        )
        # Otherwise the others at the same address would fare no better.
        self.is_of_one_recipient = is_of_one_recipient


class TransientError(FleetlifeError):
    """A failure that may pass by itself, such as a file that is still being written."""

    def __init__(self, message: str, wait_seconds: float = 0.0) -> None:
        super().__init__(message)
        # How long the other side has asked to be left alone.
        self.wait_seconds = wait_seconds


class OrchestrationError(FleetlifeError):
    """Prefect cannot read its settings, or its server does not take the run."""


class InstallationError(FleetlifeError):
    """One of fleetlife's own files, such as a template, is missing."""

    @classmethod
    def lacking(cls, file: object) -> "InstallationError":
        """The error for that file. As an `OSError` it would pass for a fault of the workspace."""
        return cls(f"This installation of fleetlife lacks its file {file}. Install it again.")
