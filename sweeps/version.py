"""The release, and the versions of what it stores."""

__version__ = "1.1.0"

#: Part of every scenario id. It goes up when a correction changes results, so that stored ones are computed again.
MODEL_VERSION = 1
#: Of a sweep's folder.
FORMAT_VERSION = 1
