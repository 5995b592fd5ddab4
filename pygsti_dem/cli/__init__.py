"""The pygsti-dem command."""
