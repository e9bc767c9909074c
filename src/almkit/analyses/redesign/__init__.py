"""The `[redesign]` section: who gains and who pays when a scheme's rules change."""
