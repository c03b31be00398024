"""From the intermediate form to LLVM's."""
