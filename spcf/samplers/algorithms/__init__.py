"""One module for each `--algo`. Its `transition` is the kernel."""
