"""Tables of plain values in, tables of results out: what the worksheet functions and the command share."""
