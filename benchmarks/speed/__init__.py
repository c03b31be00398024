"""How fast spcf is, side by side with a yardstick in C and with other systems."""
