"""Methods that limit next year's left tail."""
