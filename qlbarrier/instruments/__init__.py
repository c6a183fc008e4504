"""Trades on QuantLib's dates. Each reduces itself to a contract of plain times and amounts."""
