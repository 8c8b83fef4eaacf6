"""No part of ε is spent before it is on both disks, and none is spent twice."""

import math

import pytest

from protocol.core.account.billing import GrantLimits, PowerBilling
from protocol.core.account.quota_client import QuotaClient
from protocol.core.account.quota_server import QuotaServer
from protocol.core.timing import MAX_DRIFT
from protocol.link.charges import holding_charge
from protocol.messages.account import Balance, Draw, Instalment, Tally
from tests.protocol.core.units.kit import LEASE, METERED, RULES

OPENED = Tally(1, 0.0)
#: Of a second of all of δ, on a clock that may be slow.
PRICE = 4 / 0.99


def funded(credit, epsilon=8.0):
    quota = QuotaClient(epsilon, OPENED)
    quota.allotted(Instalment(0.0, Tally(1, credit)))
    quota.written(quota.stored_tally.tally)
    return quota


def test_an_end_with_no_tally_has_no_account():
    quota = QuotaClient(8.0, None)
    quota.want(1.0)
    quota.allotted(Instalment(0.0, Tally(1, 1.0)))
    assert (quota.left, quota.draw, quota.short, quota.agreed) == (0, None, False, False)
    assert quota.balance == Balance(None, True, 0.0, True)
    assert QuotaServer(8.0, None).drawn(7, Draw(OPENED, 1.0)) is None


def test_an_instalment_is_credit_only_once_it_is_on_this_ends_disk():
    quota = QuotaClient(8.0, Tally(1, 1.0))
    quota.allotted(Instalment(2.0, Tally(1, 4.0)))
    quota.allotted(Instalment(2.0, Tally(1, 5.0)))
    quota.written(Tally(1, 4.0))
    assert (quota.balance, quota.left, quota.agreed) == ((Tally(1, 5), False, 0, False, 0), 6, True)
    for _ in range(2):
        quota.written(Tally(1, 5.0))
        assert (quota.balance, quota.left) == ((Tally(1, 5), True, 3, False, 0), 6)


def test_twin_destinations_cannot_allot_one_part_twice_nor_more_than_epsilon():
    quota = funded(1.0)
    for end in (4.0, 4.0, 2.0, 9.0):
        quota.allotted(Instalment(0.0, Tally(1, end)))
    quota.written(quota.stored_tally.tally)
    assert quota.credit == quota.left == 8


def test_the_account_is_empty_with_a_millionth_left_and_never_reads_below_zero():
    quota = funded(1e6, epsilon=1e6)
    quota.spend(1e6 - 1.5)
    assert not quota.empty
    quota.spend(0.5)
    assert quota.empty
    quota.spend(5.0)
    assert (quota.left, quota.balance.credit) == (0, 0)


def test_what_is_lacking_is_drawn_with_the_extra_one_instalment_at_a_time():
    quota = funded(1.0)
    quota.allotted(Instalment(0.0, Tally(1, 3.0)))
    quota.want(3.0, extra=1.0)
    assert not quota.short
    quota.want(3.5, extra=1.0)
    quota.want(7.0)
    assert (quota.short, quota.draw) == (True, Draw(Tally(1, 3.0), 4.5))
    quota.allotted(Instalment(0.0, Tally(1, 4.5)))
    quota.want(99.0)
    assert quota.draw.up_to == 8


def test_an_instalment_is_never_a_hair_short():
    quota = QuotaClient(8.0, OPENED)
    quota.want(1.0)
    assert quota.draw.up_to == 1 + 8e-12


def test_a_refill_voids_all_credit_and_any_instalment_of_the_old_epsilon():
    quota = funded(2.0)
    quota.opened(Tally(1, 3.0))
    quota.opened(Tally(0, 5.0))
    assert (quota.credit, quota.agreed, quota.stored_tally.tally) == (2, True, (1, 3))
    quota.allotted(Instalment(0.0, Tally(1, 4.0)))
    quota.want(6.0)
    quota.opened(Tally(2, 0.0))
    quota.allotted(Instalment(0.0, Tally(1, 7.0)))
    assert (quota.credit, quota.left, quota.short, quota.agreed) == (0, 8, False, False)


def drawn(quota_server, incarnation, up_to, tally=OPENED):
    quota_server.drawn(incarnation, Draw(tally, up_to))
    quota_server.written(quota_server.stored_tally.tally)
    return quota_server.drawn(incarnation, Draw(tally, up_to))


def test_the_destination_allots_only_what_is_on_its_disk():
    quota_server = QuotaServer(8.0, None)
    quota_server.opened(OPENED)
    assert quota_server.drawn(1, Draw(OPENED, 2.0)) is None
    quota_server.written(Tally(1, 1.0))
    assert quota_server.drawn(1, Draw(OPENED, 2.0)) == Instalment(0.0, Tally(1, 1.0))


def test_twin_sources_are_allotted_different_parts_within_epsilon():
    quota_server = QuotaServer(8.0, Tally(1, 1.0))
    parts = [drawn(quota_server, *draw) for draw in [(1, 2.0), (1, 3.0), (2, 3.0), (1, 9.0)]]
    assert [(start, tally.drawn) for start, tally in parts] == [(1, 2), (1, 3), (3, 3), (3, 8)]


def test_an_old_disk_at_the_destination_is_raised_to_the_sources_tally():
    assert drawn(QuotaServer(8.0, OPENED), 1, 0.0, Tally(1, 5.0)).tally.drawn == 5


def test_nothing_is_allotted_across_refills():
    assert drawn(QuotaServer(8.0, Tally(2, 0.0)), 1, 1.0) is None


def test_what_the_coordinator_adds_to_the_tally_is_nobodys():
    quota_server = QuotaServer(8.0, OPENED)
    drawn(quota_server, 1, 1.0)
    quota_server.opened(Tally(1, 1.0))
    assert drawn(quota_server, 1, 1.0).start == 0
    quota_server.opened(Tally(1, 2.0))
    assert drawn(quota_server, 1, 3.0).start == 2


def billing_with(seconds):
    quota = funded(seconds * PRICE, METERED.epsilon)
    return PowerBilling(METERED, LEASE, quota, now=10.0), quota


def test_the_total_is_charged_for_each_moment_once_until_the_last_grant_ends():
    billing, quota = billing_with(seconds=10)
    for now, left in (12.0, 9), (12.0, 9), (20.0, 8), (30.0, 8):
        billing.charge(0.5, last_expiry=14.0, now=now)
        assert quota.credit == pytest.approx(left * PRICE)


@pytest.mark.parametrize(("duration", "instalment"), [(1000.0, 10), (50.0, LEASE / 2)])
def test_credit_is_drawn_for_a_lease_and_a_half_and_an_instalment(duration, instalment):
    quota = QuotaClient(4 * duration, OPENED)
    rules = RULES.replace(duration=duration, epsilon=4 * duration)
    assert PowerBilling(rules, LEASE, quota, 0.0).limits(0.5, 0.0, -math.inf, 7.0) == GrantLimits(
        1.0, 7.0
    )
    assert quota.draw.up_to == pytest.approx(0.5 * PRICE * (1.5 * LEASE + instalment))


@pytest.mark.parametrize(
    ("wanted", "total", "last_expiry", "limits"),
    [
        (0.5, 0.0, 10.0, (0.5, 11.0)),
        (1.0, 0.0, -math.inf, (1.0, 10.5)),
        (1.0, 0.125, 12.0, (0.25, 12.0)),
        (0.125, 0.25, 11.0, (0.25, 12.0)),
        (0.0, 0.25, 11.0, (1.0, 10.0)),
    ],
)
def test_the_credit_pays_for_the_ceiling_until_the_last_grant_ends(
    wanted, total, last_expiry, limits
):
    billing, _ = billing_with(seconds=0.5)
    assert billing.limits(wanted, total, last_expiry, 10.0) == pytest.approx(limits)


def test_shares_fit_under_their_ceiling_after_rounding_and_that_is_at_most_one():
    billing, _ = billing_with(seconds=5)
    assert billing.limits(0.5, 0.0, 0.0, 10.0).ceiling > 0.5
    assert billing.limits(1.0, 0.0, 0.0, 10.0).ceiling == 1


def test_the_last_remainder_of_epsilon_is_not_granted():
    billing, quota = billing_with(seconds=1e-9)
    quota.opened(Tally(1, METERED.epsilon))
    assert billing.limits(0.5, 0.0, 0.0, 10.0) == GrantLimits(1.0, 10.0)


@pytest.mark.parametrize(
    ("duration", "write_off_seconds"), [(1000.0, LEASE / 100), (0.5, 0.005), (1e-3, 1e-4)]
)
def test_the_last_of_epsilon_is_written_off_when_no_grant_could_use_it(duration, write_off_seconds):
    def left_of(seconds, total=0.0):
        rules, amount = RULES.replace(duration=duration, epsilon=4 * duration), seconds * PRICE / 2
        quota = funded(amount, epsilon=amount)
        PowerBilling(rules, LEASE, quota, 0.0).limits(0.5, total, -math.inf, 0.0)
        return quota.left / amount

    assert [
        left_of(1.01 * write_off_seconds),
        left_of(0.99 * write_off_seconds),
        left_of(0.99 * write_off_seconds, 0.5),
    ] == [1, 0, 1]


def test_exactly_the_shortest_useful_credit_is_kept():
    amount = holding_charge(1.0, 1 / (1 - MAX_DRIFT), METERED) * 1e-4
    quota = funded(amount, epsilon=amount)
    PowerBilling(METERED, 0.01, quota, 0.0).limits(1.0, 0.0, -math.inf, 0.0)
    assert quota.left == amount
