"""One exception for each way in which a camera fails."""

from pairscope.processing.common.errors import InputError, PairscopeError


class CameraError(PairscopeError):
    """A camera failed. The message says what to do."""


class SettingRefusedError(CameraError):
    """The camera did not take a setting. It stays usable, with the settings that it reports."""


class InvalidSettingError(SettingRefusedError, InputError):
    """No camera could take this value, so nothing was sent."""


class UnsafeError(CameraError):
    """The gain may still be up, or the shutter open."""


class LinkLostError(CameraError):
    """The camera reported a fault or stopped answering. Close it and connect again."""


class SdkNotFoundError(CameraError):
    """The vendor's library is not installed, or not where it was looked for."""


class NoCameraError(CameraError):
    """The vendor's library loaded and found no camera."""


class CameraInUseError(CameraError):
    """Another program holds the camera."""


class UnsupportedPlatformError(CameraError):
    """The driver does not run on this operating system."""
