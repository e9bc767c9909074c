"""Annuities, and the price and return of a bond on a flat yield."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from almkit.arrays import Array


def annuity(rate: ArrayLike, payments: ArrayLike) -> Array:
    """(1 − (1 + rate)^−n) / rate, for n payments of 1 in arrears: exactly n at a rate of zero."""
    force = np.log1p(rate)
    return np.multiply(payments, exprel(-force * payments) / exprel(force))


def annuity_due(rate: Array, payments: ArrayLike) -> Array:
    """The same in advance."""
    return (1 + rate) * annuity(rate, payments)


def bond_price(coupon: ArrayLike, rate: ArrayLike, payments: float) -> Array:
    """The price of 1 of principal on a coupon date. Coupon and rate are per coupon period."""
    return np.multiply(coupon, annuity(rate, payments)) + np.exp(-payments * np.log1p(rate))


def bond_returns(yields: Array, maturity: float, coupons: int, periods_per_year: int) -> Array:
    """Returns, (steps, ...), of buying a new bond each period, from yields compounded yearly.

    The bond is issued at par with so many coupons a year, or is a zero-coupon bond if that is 0.
    No coupon is negative: at a yield below zero the bond pays none, and is issued above par.
    Its payments are valued at the closing yield, then carried through the period at that yield.
    Coupons paid within the period are thereby reinvested at the closing yield.
    """
    carry = (1 + yields[1:]) ** (1 / periods_per_year)
    if coupons == 0:
        return ((1 + yields[:-1]) / (1 + yields[1:])) ** maturity * carry - 1
    rates = np.expm1(np.log1p(yields) / coupons)
    coupon = np.maximum(rates[:-1], 0)
    price = np.exp(-maturity * np.log1p(np.minimum(yields[:-1], 0)))
    return bond_price(coupon, rates[1:], maturity * coupons) / price * carry - 1
