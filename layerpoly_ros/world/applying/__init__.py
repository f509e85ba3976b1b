"""One update as a transaction: its cycle, its edits, its surprise and its refusal."""
