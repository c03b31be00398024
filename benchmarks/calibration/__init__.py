"""How often the verdict is wrong, on generated programs whose posteriors are known."""
