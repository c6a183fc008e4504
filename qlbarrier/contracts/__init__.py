"""What an instrument reduces to on one day: plain times and amounts, with no model and no QuantLib."""
