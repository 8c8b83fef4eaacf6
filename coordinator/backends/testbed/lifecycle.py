"""Starting a deployment's services on this machine as plain processes, and stopping them."""

import asyncio
import contextlib
import os
import signal
import subprocess
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from agents.config import load_hardware
from agents.daemon import health
from coordinator.backends.processes.mosquitto import find_mosquitto
from coordinator.backends.testbed.attachment import TICK, Attachment
from coordinator.backends.testbed.status import poll_agents
from coordinator.deployment.mosquitto import apparmor_advice, apparmor_installed
from coordinator.deployment.names import BROKER
from coordinator.deployment.pid_files import PROCESSES_FOLDER, PidFile
from coordinator.deployment.placement import PlacedService
from coordinator.deployment.services import BROKER_CONFIG_FILE, CONFIG_FILE, STATE_FOLDER
from coordinator.deployment.supervisors import agent_program
from protocol.errors import BadInputError, HetoptError
from protocol.files.atomic import try_lock

#: Seconds for services to start, beside one for each, since they share the machine's processors.
_START_WITHIN = 30.0
_DIE_WITHIN = 5.0
#: Any other HETOPT_ variable is one node's setting, and would give every agent that node's files.
_SHARED_VARIABLES = ("HETOPT_LOG_FORMAT", "HETOPT_LOG_LEVEL")


@dataclass
class Started:
    """Services by name."""

    started: list[str] = field(default_factory=list)
    #: Those that were running already, whoever had started them.
    running: list[str] = field(default_factory=list)
    #: Those that could not be started, and why.
    failed: dict[str, str] = field(default_factory=dict)


@dataclass
class Stopped:
    """Services by name."""

    stopped: list[str] = field(default_factory=list)
    #: Those of `stopped` that ignored SIGTERM.
    killed: list[str] = field(default_factory=list)
    #: Those that `up` started and that could not be stopped or silenced, and why.
    failed: dict[str, str] = field(default_factory=dict)
    #: The agents that `up` did not start and that may be running, and why that is thought.
    left: dict[str, str] = field(default_factory=dict)


@contextlib.asynccontextmanager
async def taking_turns(top: Path, on_wait: Callable[[], None]) -> AsyncIterator[None]:
    """Hold it around `start_services` and `stop_services`, so that commands never interleave."""
    path = top / PROCESSES_FOLDER / "lock"
    with contextlib.ExitStack() as held:
        try:
            path.parent.mkdir(mode=0o700, exist_ok=True)
            lock = held.enter_context(path.open("a"))
        except OSError as error:
            raise BadInputError(f"{path}: cannot lock it: {error.strerror}") from None

        if not try_lock(lock):
            on_wait()
            await _until(lambda: try_lock(lock), None)
        yield


async def start_services(top: Path, services: Sequence[PlacedService]) -> Started:
    """Start those that belong on this machine and are not running, and wait until they answer."""
    outcome = Started()
    brokers = [service for service in services if service.here and service.node is None]
    agents = [service for service in services if service.here and service.node is not None]
    for group in brokers, agents:
        # No agent can be connected to a broker that has only just started.
        running = await _running(top, group, ask_broker=BROKER not in outcome.started)
        outcome.running += [service.name for service in group if service.name in running]
        await _start(top, [service for service in group if service.name not in running], outcome)
        if BROKER in outcome.failed:
            raise HetoptError(outcome.failed[BROKER])
    return outcome


async def stop_services(top: Path, services: Sequence[PlacedService], timeout: float) -> Stopped:
    """Stop what `start_services` started, even a node that has since left the scenario."""
    outcome = Stopped()
    pid_files = [one for one in PidFile.all_in(top) if not one.from_another_host]
    agents = [one for one in pid_files if one.name != BROKER]
    await asyncio.gather(*(_stop(one, timeout, outcome) for one in agents))

    ours = {*outcome.stopped, *outcome.failed}
    others = [one for one in services if one.node is not None and one.name not in ours]
    running = await _running(top, [one for one in others if one.here])
    for service in others:
        if service.name in running:
            outcome.left[service.name] = running[service.name]
        elif not service.here:
            outcome.left[service.name] = "it belongs on another machine"

    # An agent that crashed may have left a radio on. If another agent has taken its folder over,
    # the radios are that agent's.
    taken_over = {one.name for one in others if health.in_use(one.state_dir)}
    ended = [one for one in agents if one.name not in {*outcome.failed, *taken_over}]
    await asyncio.gather(*(_silence(top.absolute(), one.name, outcome) for one in ended))
    for one in pid_files:
        if one.name == BROKER:
            await _stop(one, timeout, outcome)
        if one.name not in outcome.failed:  # a pid file that is kept makes the next `down` retry
            one.remove()
    outcome.stopped.sort()
    return outcome


async def _running(
    top: Path, services: Sequence[PlacedService], *, ask_broker: bool = True
) -> dict[str, str]:
    """The services that are running, by name, with what shows it.

    A supervisor may run an agent with a state folder of its own. That agent shows only by its port
    or, over MQTT, by its answer.
    """
    signs = {}
    for service in services:
        if PidFile(top, service.name).running or health.in_use(service.state_dir):
            signs[service.name] = "it is running"
        elif service.port_is_taken():
            signs[service.name] = f"a program listens on its address, {service.address}"
    unseen = {s.node: s.name for s in services if s.node and not s.address and s.name not in signs}
    if unseen and ask_broker:
        try:
            answering = {one.id for one in (await poll_agents(Attachment(top), unseen)).agents}
            sign = "it answers through the broker"
        except BadInputError as error:  # a damaged file must not keep `down` from silencing radios
            answering, sign = set(unseen), f"it cannot be asked whether it is running: {error}"
        signs |= {name: sign for node, name in unseen.items() if node in answering}
    return signs


async def _start(top: Path, services: Sequence[PlacedService], outcome: Started) -> None:
    starting = []
    for service in services:
        pid_file = PidFile(top, service.name)
        if service.node is None:
            command = [find_mosquitto(), "-c", str(service.folder / BROKER_CONFIG_FILE)]
        else:
            command = _agent_command(service.folder)
        try:
            process = pid_file.start(command, service.folder, _environment())
        except BadInputError as error:
            outcome.failed[service.name] = str(error)
        else:
            starting.append((service, pid_file, process))
    deadline = asyncio.get_running_loop().time() + _START_WITHIN + len(starting)
    for service, pid_file, process in starting:
        if cause := await _start_failure(service, process, deadline):
            lines = [f"{service.name} {cause}; its log is {pid_file.log}"]
            lines += [f"  {line}" for line in pid_file.last_words()]
            if service.node is None and apparmor_installed():
                lines.append(apparmor_advice(f"{service.folder.resolve()}/*", "r"))
            outcome.failed[service.name] = "\n".join(lines)
        else:
            outcome.started.append(service.name)


async def _start_failure(
    service: PlacedService, process: subprocess.Popen[bytes], deadline: float
) -> str | None:
    def answers() -> bool:
        if service.node is None:
            return service.port_is_taken()
        with contextlib.suppress(HetoptError):
            return bool(health.ask(service.state_dir)["pid"] == process.pid)
        return False

    while not await asyncio.to_thread(answers):
        if process.poll() is not None:
            return "stopped as it started"
        if asyncio.get_running_loop().time() > deadline:
            return "was started, but does not answer"
        await asyncio.sleep(TICK)
    return None


async def _stop(pid_file: PidFile, timeout: float, outcome: Stopped) -> None:
    name = pid_file.name
    if not pid_file.running:
        return
    if pid_file.pid is None:
        outcome.failed[name] = "it is running, but its pid file names no process of this machine"
        return
    try:
        pid_file.signal(signal.SIGTERM, signal.SIGCONT)  # a frozen process must wake to obey
        if not await _until(lambda: not pid_file.running, timeout):
            pid_file.signal(signal.SIGKILL)
            if not await _until(lambda: not pid_file.running, _DIE_WITHIN):
                outcome.failed[name] = f"process {pid_file.pid} has outlived SIGKILL"
                return
            outcome.killed.append(name)
    except PermissionError:
        outcome.failed[name] = f"process {pid_file.pid} belongs to another user"
    else:
        outcome.stopped.append(name)


async def _silence(top: Path, name: str, outcome: Stopped) -> None:
    """Do what a supervisor does after every exit. Emulated radios end with their agent."""
    folder = top / "nodes" / name
    try:
        if load_hardware(folder / CONFIG_FILE).radios:
            process = await asyncio.create_subprocess_exec(
                *_agent_command(folder),
                "--silence",
                cwd=folder,
                env=_environment(),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                start_new_session=True,  # Ctrl-C must not cut the silencing short
            )
            _, said = await process.communicate()
            if process.returncode:
                outcome.failed[name] = said.decode(errors="replace").strip() or "--silence failed"
    except (HetoptError, OSError) as error:
        outcome.failed[name] = f"cannot silence its radios: {error}"
    _return_to_owner(folder / STATE_FOLDER)


def _return_to_owner(state_dir: Path) -> None:
    """Give the files that root's agent wrote to the folder's owner, as whom its container runs."""
    with contextlib.suppress(OSError):
        owner = state_dir.lstat()
        if os.geteuid() == 0 and owner.st_uid != 0:
            for _, folders, files, parent in os.fwalk(state_dir):
                for name in (*folders, *files):
                    os.chown(name, owner.st_uid, owner.st_gid, dir_fd=parent, follow_symlinks=False)


def _agent_command(folder: Path) -> list[str]:
    program = agent_program()
    if program is None:
        raise BadInputError("hetopt-agent is neither beside this Python nor on the PATH")
    return [program, str(folder / CONFIG_FILE)]


def _environment() -> dict[str, str]:
    return {
        name: value
        for name, value in os.environ.items()
        if name in _SHARED_VARIABLES or not name.startswith("HETOPT_")
    }


async def _until(condition: Callable[[], bool], timeout: float | None) -> bool:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(timeout):
            while not condition():
                await asyncio.sleep(TICK)
    return condition()
