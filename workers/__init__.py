"""Background work. Started by `sopwatch serve` and `sopwatch worker`."""
