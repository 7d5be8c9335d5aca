"""Open a sound file with a decoder that reads all of it."""

from pathlib import Path

from ..files import InputError
from . import libsndfile
from .ffmpeg import DEMUXERS, FFmpegSound
from .formats import format_of
from .sound import Sound


def open_sound(file: Path) -> Sound:
    """Open a sound. libsndfile is tried first, so the samples do not depend on the installed extras."""
    format = format_of(file)
    if format is None:
        raise InputError("this is not a sound file of a known format; convert it to WAV or FLAC")
    if format not in DEMUXERS:
        raise InputError(f"{format} files cannot be read; convert it to WAV or FLAC")
    if format not in libsndfile.FORMATS:
        return FFmpegSound(file, format, format)
    try:
        return libsndfile.LibsndfileSound(file, format)
    except libsndfile.Unsupported as kind:
        return FFmpegSound(file, format, str(kind))
