"""mosquitto as this machine has it: where it is, and what may keep it from its files."""

import shutil
from pathlib import Path

#: Not on every user's PATH.
_SYSTEM_PROGRAMS = "/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin"
_PROFILE = Path("/etc/apparmor.d/mosquitto")


def mosquitto_program() -> str | None:
    return shutil.which("mosquitto") or shutil.which("mosquitto", path=_SYSTEM_PROGRAMS)


def apparmor_installed() -> bool:
    """Whether there is a profile for mosquitto. Only root can see whether it is in force."""
    return _PROFILE.exists()


def apparmor_advice(files: str, access: str) -> str:
    """How to give mosquitto this `access`, in AppArmor's letters, to the `files` of a pattern."""
    return (
        "AppArmor, as Ubuntu sets it up, lets mosquitto read its configuration only under "
        f'/etc/mosquitto. Add the line `"{files}" {access},` to /etc/apparmor.d/local/mosquitto '
        f"and run `sudo apparmor_parser -r {_PROFILE}`, or name a running broker with --broker."
    )
