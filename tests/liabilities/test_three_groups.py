import numpy as np
import pytest
from scipy.integrate import quad
from support import path_of

from almkit.errors import InputError
from almkit.fund import Funding
from almkit.liabilities import ThreeGroups

SHARES = {"actives": 0.5, "deferreds": 0.1, "pensioners": 0.4}
H, PI = [0.05, 0.03, 0.02, 0.04], [0.03, 0.03, 0.035, 0.02]
PATH = path_of(h=("yield", H), pi=("yield", PI))


def model(**changes):
    averages = {"age": 46, "retirement_age": 60, "pension_years": 25, "pensioner_years": 15}
    service = {"past_service": 18, "accrual_rate": 1 / 67.37}
    return ThreeGroups(
        **{"discount_rate": "h", "inflation": "pi", "shares": SHARES} | averages | service | changes
    )


def payment_by_payment(h, pi, years=25):
    pension = [sum(((1 + pi) / (1 + h)) ** t for t in range(1, n + 1)) for n in (years, 15)]
    return np.array(
        [((1.01 + pi) / (1 + h)) ** 14 * pension[0], ((1 + pi) / (1 + h)) ** 14 * pension[0], pension[1]]
    )


def test_returns_at_positive_zero_and_negative_real_rates():
    values = np.array([payment_by_payment(h, pi) for h, pi in zip(H, PI, strict=True)])
    growth = values[1:] / values[:-1]
    assert model(returns="revaluation").group_returns(PATH)[..., 0] == pytest.approx(growth - 1)
    carry = (1 + np.array(H[:-1]))[:, None] ** (1 / 12)
    assert model().group_returns(PATH)[..., 0] == pytest.approx(growth * carry - 1)


@pytest.mark.parametrize("counted", [False, True])
def test_a_valuation_acts_from_its_date(counted):
    later = [{"date": "2000-03-31", "pension_years": 27, "shares": {"actives": 0.3, "pensioners": 0.7}}]
    changed = model(valuations=later, returns="revaluation", count_demographic_changes=counted)
    found = changed.group_returns(PATH)[..., 0] + 1
    closing = payment_by_payment(H[2], PI[2], 27 if counted else 25)
    assert found[1] == pytest.approx(closing / payment_by_payment(H[1], PI[1]))
    assert found[2] == pytest.approx(
        payment_by_payment(H[3], PI[3], 27) / payment_by_payment(H[2], PI[2], 27)
    )
    assert changed.project(PATH).shares[:, 0, 0].tolist() == [0.5, 0.5, 0.3, 0.3]


@pytest.mark.parametrize(("deficit", "scale"), [("actives", 1), ("whole", 2)])
def test_contribution_rate_is_appendix_a(deficit, scale):
    liability = 18 / 67.37 * payment_by_payment(0.05, 0.03)[0]
    net = 1.05 / 1.04
    standard = liability / 18 / quad(lambda t: net**-t, 0, 1)[0] + 0.003
    expected = standard + scale * liability * 0.2 / sum(net**-z for z in range(15))
    rates = Funding(deficit=deficit, expenses=0.003).projected_rate(model().project(PATH).pricing, 0.8)
    assert rates[0, 0] == pytest.approx(expected)


def test_smoothing_averages_only_the_past():
    pricing = model(smoothing_months=2).project(PATH, 1).pricing
    assert pricing.net_rate[:2, 0] == pytest.approx([1.04 / 1.04 - 1, 1.025 / 1.0425 - 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"age": 66}, "above `retirement_age`"),
        ({"shares": {"active": 1.0}}, "Did you mean 'actives'"),
        ({"discount_rate": 5}, "write 0.05 for 5%"),
        ({"shares": {"actives": 60, "pensioners": 40}}, "sum to 100"),
    ],
)
def test_bad_averages(changes, message):
    with pytest.raises(InputError, match=message):
        model(**changes)
