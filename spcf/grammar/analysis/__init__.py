"""What can be told of a typed program without running it."""
