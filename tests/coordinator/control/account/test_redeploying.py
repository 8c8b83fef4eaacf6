"""No sequence of deployments spends ε twice, or shows less than was spent."""

import asyncio
import itertools
import json
from random import Random

import pytest

from coordinator.planning.plan import error_bound
from tests.coordinator.control.account.redeploying import MESH, NODES, in_virtual_time
from tests.coordinator.control.sending.support import EPSILON


def shows_all_that_was_spent(result, bed, epsilon=EPSILON):
    return not result.spent_is_bound and result.spent * epsilon == pytest.approx(bed.spent, 1e-6)


@pytest.mark.parametrize("deployments", ["Sa bD", "ab SD", "DS"])
async def test_each_new_pair_of_ends_gets_just_what_is_left(tmp_path, deployments):
    async def steps(bed):
        for ends in deployments.split():
            assert await bed.send(0.5)  # no coordinator sees it
            bed.deploy(ends)
            await bed.restart()
            await bed.restart()  # a tally stays retired
            assert await bed.send() == []
            assert shows_all_that_was_spent(await bed.attach(), bed)
        assert await bed.send() == [ends[0]]
        assert 0.9 * EPSILON < bed.spent <= EPSILON

    await in_virtual_time(tmp_path, steps)


async def test_new_ends_get_nothing_while_the_old_pair_runs_on(tmp_path):
    async def steps(bed):
        bed.deploy("ab")
        await bed.restart("ab")
        waiting = await bed.attach()
        assert (waiting.spent, waiting.spent_is_bound) == (1, True)
        assert "start 'S' or 'D' under the present deployment" in waiting.reason
        assert (
            "a refill waits until 'S' or 'D'" in (await bed.attach(refill=True, timeout=1)).reason
        )
        assert await bed.send() == []

        await bed.restart("D")  # S still takes itself for the source
        assert shows_all_that_was_spent(await bed.attach(), bed)
        assert await bed.send() == ["a"]

    await in_virtual_time(tmp_path, steps)


async def test_the_account_moves_only_after_the_old_pairs_longer_lease(tmp_path):
    async def steps(bed):
        bed.deploy("ab", lease=MESH.lease / 4)
        await bed.restart("Dab")
        before, attaching = bed.account_file.read_text(), asyncio.create_task(bed.attach())
        await asyncio.sleep(MESH.lease)
        assert bed.account_file.read_text() == before
        await attaching
        assert json.loads(bed.account_file.read_text())["ends"] == ["a", "b"]

    await in_virtual_time(tmp_path, steps)


async def test_old_ends_that_missed_a_whole_deployment_do_not_use_their_old_tallies(tmp_path):
    async def steps(bed):
        await bed.stop("S")
        bed.deploy("ab")
        await bed.restart("Dab")
        await bed.attach()
        assert await bed.send() == ["a"]
        await bed.stop("ab")
        bed.deploy("SD")
        await bed.restart("SD")
        assert (await bed.attach()).verdict == "spent" and await bed.send() == []

        bed.account_file.unlink()
        assert (await bed.attach()).verdict == "spent" and await bed.send() == []
        assert (await bed.attach(refill=True)).spent == 0 and await bed.send() == ["S"]

    await in_virtual_time(tmp_path, steps)


async def test_a_smaller_epsilon_hides_nothing_seen_or_unseen(tmp_path):
    large = 50 * EPSILON

    async def steps(bed):
        bed.deploy("SD", large)
        await bed.restart()
        await bed.attach()
        assert await bed.send()
        bed.deploy("SD")
        await bed.stop(NODES)
        unseen = await bed.attach()
        assert (unseen.spent, unseen.spent_is_bound) == (pytest.approx(50), True)

        await bed.restart()
        seen = await bed.attach()
        assert seen.verdict == "spent" and shows_all_that_was_spent(seen, bed)
        assert seen.plan.divergence == pytest.approx(bed.spent)
        assert seen.plan.error_bound == pytest.approx(error_bound(bed.spent))
        assert (await bed.attach(refill=True)).spent == 0

    await in_virtual_time(tmp_path, steps)


async def test_a_tally_that_is_written_off_under_a_smaller_epsilon_covers_the_larger(tmp_path):
    async def steps(bed):
        old = bed.memory("S").read_bytes()
        await bed.attach(refill=True)
        assert await bed.send()
        await bed.wipe("D")
        bed.memory("S").write_bytes(old)  # no disk has the tally of the latest ε
        for epsilon in (EPSILON / 50, EPSILON):
            bed.deploy("SD", epsilon)
            await bed.restart()
            assert (await bed.attach()).verdict == "spent"
        assert await bed.send() == []

    await in_virtual_time(tmp_path, steps)


@pytest.mark.parametrize("ends", ["SD", "aD"])
async def test_tallies_that_name_no_ends_are_kept_or_moved(tmp_path, ends):
    async def steps(bed):
        assert await bed.send(0.5)
        await bed.stop(NODES)
        for path in map(bed.memory, "SD"):
            stored = json.loads(path.read_text())
            del stored["ends"]
            path.write_text(json.dumps(stored | {"version": 1}))
        bed.deploy(ends)
        await bed.restart()
        assert await bed.send(0.5) == (["S"] if ends == "SD" else [])
        assert shows_all_that_was_spent(await bed.attach(), bed)

    await in_virtual_time(tmp_path, steps)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.extended) for seed in range(1, 20))]
)
async def test_random_deployments_never_spend_more_than_the_largest_epsilon(tmp_path, seed):
    random, pairs = Random(seed), list(itertools.permutations(NODES, 2))

    async def steps(bed):
        largest, used = EPSILON, ["SD"]
        for _ in range(6):
            ends = random.choice([random.choice(used), random.choice(pairs)])
            epsilon = EPSILON * random.choice([1, 1, 1, 0.5, 2])
            largest, used = max(largest, epsilon), [*used, ends]
            bed.deploy(ends, epsilon)
            if random.random() < 0.2:
                await bed.wipe(random.choice(NODES))
            await bed.stop(node for node in NODES if random.random() < 0.2)
            await bed.restart([n for n in NODES if random.random() < (0.9 if n in ends else 0.5)])
            if random.random() < 0.8:
                assert (await bed.attach()).spent * epsilon >= bed.spent * (1 - 1e-9)
            await bed.send(random.choice([0.5, 1.0]))
            assert bed.spent <= largest

    await in_virtual_time(tmp_path, steps)
