"""What a `[[source]]` section of the settings may hold."""

from fleetlife.schemas.fields import Section


class Source(Section):
    """A set of files that hold records of one shape."""

    path: str
