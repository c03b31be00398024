"""What can be told of the intermediate form and its data without running it."""
