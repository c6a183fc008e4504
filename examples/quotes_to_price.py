"""From market quotes to the price of a barrier swaption: bootstrap, calibrate, price and cross-check.

The quotes are made up. Run it with ``python examples/quotes_to_price.py``.
"""

import QuantLib as ql

import qlbarrier as qb

OIS_RATES = {"3M": 0.0245, "1Y": 0.0215, "2Y": 0.0205, "5Y": 0.0212, "10Y": 0.0228, "15Y": 0.0238}
DEPOSIT_RATE = 0.0250
SWAP_RATES = {"1Y": 0.0235, "2Y": 0.0224, "5Y": 0.0230, "10Y": 0.0243, "15Y": 0.0250}
NORMAL_VOLATILITIES = {  # at the money, by expiry and tenor
    ("1Y", "2Y"): 0.0080,
    ("1Y", "5Y"): 0.0078,
    ("1Y", "10Y"): 0.0074,
    ("2Y", "2Y"): 0.0081,
    ("2Y", "5Y"): 0.0078,
    ("2Y", "10Y"): 0.0073,
}

today = ql.Date(10, 2, 2025)
ql.Settings.instance().evaluationDate = today
calendar, bond_basis, year = ql.TARGET(), ql.Thirty360(ql.Thirty360.BondBasis), ql.Period("1Y")


def quoted(value):
    return ql.QuoteHandle(ql.SimpleQuote(value))


def bootstrapped(helpers):
    return ql.YieldTermStructureHandle(ql.PiecewiseLogCubicDiscount(today, helpers, ql.Actual365Fixed()))


# 1. Two curves: €STR discounts, and six-month Euribor forecasts.
estr = bootstrapped(
    [ql.OISRateHelper(2, ql.Period(tenor), quoted(rate), ql.Estr()) for tenor, rate in OIS_RATES.items()]
)
swap_terms = (calendar, ql.Annual, ql.ModifiedFollowing, bond_basis, ql.Euribor6M())
spot_with_no_spread = (ql.QuoteHandle(), ql.Period(0, ql.Days))
swap_helpers = [
    ql.SwapRateHelper(quoted(rate), ql.Period(tenor), *swap_terms, *spot_with_no_spread, estr)
    for tenor, rate in SWAP_RATES.items()
]
forecast = bootstrapped([ql.DepositRateHelper(DEPOSIT_RATE, ql.Euribor6M()), *swap_helpers])
euribor = ql.Euribor6M(forecast)

# 2. Hull-White, fitted to the swaptions.
legs = (euribor, year, bond_basis, euribor.dayCounter(), estr)
normal_at_the_money = (ql.BlackCalibrationHelper.PriceError, ql.nullDouble(), 1.0, ql.Normal)
helpers = [
    ql.SwaptionHelper(ql.Period(expiry), ql.Period(tenor), quoted(volatility), *legs, *normal_at_the_money)
    for (expiry, tenor), volatility in NORMAL_VOLATILITIES.items()
]
model, fit = qb.calibrateHullWhite(estr, helpers)
print("mean reversion {:.4f}, volatility {:.5f}".format(*model.params()))
for row in fit:
    print(f"  {row.instrument:<30}{row.relativeError:+.2%}")

# 3. A 1Y x 5Y payer at 2.3%, knocked out if the five-year swap rate fixes at 3.5% or more on any day.
expiry = calendar.advance(today, year)
swap = ql.MakeVanillaSwap(
    ql.Period("5Y"), euribor, 0.023, effectiveDate=euribor.valueDate(expiry), nominal=10e6
)
option = qb.BarrierSwaption(
    swap,
    ql.EuropeanExercise(expiry),
    qb.Barrier(ql.Barrier.UpOut, 0.035),
    index=ql.EuriborSwapIsdaFixA(ql.Period("5Y"), forecast, estr),
    monitoring=qb.Monitoring.daily(),
)
option.setPricingEngine(qb.AutoEngine(model))
print(f"\nNPV {option.NPV():,.2f}, with a {option.touchProbability():.1%} chance of a touch\n")
print(option.crossCheck())
