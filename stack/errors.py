class ServerMissing(Exception):
    """A server cannot be had on this machine. The message says what to install."""


class StartFailed(Exception):
    """A program ended, or never became ready. The message holds the end of its log."""
