"""The deployment's scenario, which an update replaces."""

from agents.reporting.terms import difference, terms_of
from coordinator.deployment.folder import SCENARIO_FILE, CoordinatorFolder
from coordinator.deployment.updates import load_deployed
from coordinator.scenario.bands import shared_bands, with_shared_bands
from coordinator.scenario.draft import Draft
from coordinator.scenario.files import save_scenario
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError
from protocol.files.atomic import file_stamp


class StoredScenario:
    def __init__(self, folder: CoordinatorFolder) -> None:
        self.path = folder.file(SCENARIO_FILE)
        self._stamp: object = None

    def load(self) -> Scenario:
        self._stamp = file_stamp(self.path)
        return load_deployed(self.path)

    def save(self, scenario: Scenario) -> None:
        save_scenario(scenario, self.path)
        self._stamp = file_stamp(self.path)

    @property
    def replaced(self) -> bool:
        """Whether someone else has written it since it was loaded or saved."""
        return file_stamp(self.path) != self._stamp


def load_update(draft: Draft, deployed: Scenario) -> Scenario:
    """Agents fall silent under a model for other rules, so one is refused before it is sent."""
    update = draft.checked()
    if cause := incompatibility(update, deployed):
        raise BadInputError(f"{draft.origin}: {cause}; run `hetopt deploy` with it first")
    # `deploy` may have learnt from the hosts file that modes share a band, which still holds.
    return with_shared_bands(update, shared_bands(deployed))


def incompatibility(update: Scenario, deployed: Scenario) -> str | None:
    """Why agents that were deployed for the one scenario cannot take the other's model."""
    if strangers := set(update.node_ids) ^ set(deployed.node_ids):
        return f"node {min(strangers)!r} is not in both it and the deployment"
    theirs, ours = (terms_of(one.rules, one.lease) for one in (update, deployed))
    cause = difference(theirs, ours, "the deployment's")
    return f"it has {cause}" if cause else None
