"""The particle filter: how it scales, and how it compares with C and with WebPPL."""
