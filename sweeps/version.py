"""The release, and the versions of what it stores."""

__version__ = "1.2.0"

#: Part of every scenario id. A correction that bears on only some scenarios is in ``planning.corrections``.
MODEL_VERSION = 1
#: Of a sweep's folder.
FORMAT_VERSION = 1
