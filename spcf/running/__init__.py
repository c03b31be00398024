"""Running chains: options, threads and clusters, progress, Ctrl-C and checkpoints."""
