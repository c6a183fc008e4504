"""Reading QuantLib: curves, fixings, coupons and indexes, as arrays."""
