"""The REPL. `loop` reads entries, `commands` carries them out, and `session` is what they remember."""
