"""The two ways in which a lab fails."""


class LabError(Exception):
    """Something that should have worked did not."""


class Missing(LabError):
    """This machine lacks a prerequisite. A test that meets this is skipped."""
