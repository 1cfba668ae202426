"""The files of a scenario: reading, saving and the journal."""
