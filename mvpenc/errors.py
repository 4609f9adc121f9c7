"""The errors a user can cause. Each message is one line that names the cause."""


class MvpError(Exception):
    """Base of every error that the command line reports without a traceback."""


class InputError(MvpError):
    """Input files, cameras or settings that cannot be used as they are."""


class StreamError(MvpError):
    """A stream that is damaged, or is no .mvp stream."""


class UnsupportedError(MvpError):
    """A sound stream or input that needs a newer mvpenc, or is past a stated limit."""
