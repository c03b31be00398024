"""How often the stated error of log Z covers the truth."""
