"""Meeting a bit rate in one pass: a forecast of each picture, a ledger across GOPs, and steering within one."""
